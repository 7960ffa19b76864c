//go:build xla

package xla

import (
	"fmt"
	"os"
	"strings"
	"sync"

	"github.com/ebitengine/purego"
	"github.com/gomlx/gomlx/backends"
	gomlxla "github.com/gomlx/gomlx/backends/xla"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

// Built says whether this build has XLA.
const Built = true

// opened holds one backend for each device until the process ends, since each has a pool of
// threads and of GPU memory.
var opened = struct {
	sync.Mutex
	backends map[string]backends.Backend
}{backends: map[string]backends.Backend{}}

// Open returns the backend of CPU or CUDA. Its errors say what to install.
func Open(device string) (backends.Backend, error) {
	opened.Lock()
	defer opened.Unlock()
	if opened.backends[device] == nil {
		gomlxla.EnableAutoInstall(false)
		open := openCPU
		if device == CUDA {
			open = openCUDA
		}
		backend, err := open()
		if err != nil {
			return nil, inputerr.Errorf("cannot open the device %s: %w", device, err)
		}
		opened.backends[device] = backend
	}
	return opened.backends[device], nil
}

func openCPU() (*gomlxla.Backend, error) {
	plugin, err := CPUBundle.Locate(CPUBundle.Parts[0])
	if err != nil {
		return nil, err
	}
	return start(CPU, plugin, nil)
}

func openCUDA() (*gomlxla.Backend, error) {
	if _, err := purego.Dlopen("libcuda.so.1", purego.RTLD_LAZY); err != nil {
		return nil, fmt.Errorf("it needs an NVIDIA GPU: install its driver, then run `stride setup cuda` (%w)", err)
	}
	return startCUDA()
}

func startCUDA() (*gomlxla.Backend, error) {
	files, err := findCUDA()
	if err == nil {
		err = files.load()
	}
	if err == nil {
		err = os.Setenv("GOPJRT_CUDA_CHECKS", "0") // they look for the layout of go-xla's own installer
	}
	if err != nil {
		return nil, err
	}
	plugin := files.plugin
	// By default XLA takes three quarters of the GPU's memory, which a robot's cameras may need.
	backend, err := start(CUDA, plugin, map[string]any{"preallocate": false})
	if err != nil {
		return nil, err
	}
	// Despite its name, on CUDA this asks for products of the highest precision: float32, not TF32.
	backend.DotGeneralUseTF32 = strings.Contains(strings.ToLower(plugin), "cuda")
	return backend, nil
}

// load opens the libraries by path, so that the plugin finds them loaded when it asks by name, and tells XLA
// where its assembler is.
func (f cudaFiles) load() error {
	for _, path := range f.libraries {
		if _, err := purego.Dlopen(path, purego.RTLD_LAZY); err != nil {
			return fmt.Errorf("%w; run `stride setup cuda --force`", err)
		}
	}
	const flag = "--xla_gpu_cuda_data_dir"
	if flags := os.Getenv("XLA_FLAGS"); f.toolkit != "" && !strings.Contains(flags, flag) {
		return os.Setenv("XLA_FLAGS", strings.TrimSpace(fmt.Sprintf("%s %s=%q", flags, flag, f.toolkit)))
	}
	return nil
}

func start(device, plugin string, options map[string]any) (*gomlxla.Backend, error) {
	if strings.Contains(plugin, ",") { // GoMLX would read what follows as options
		return nil, fmt.Errorf("the path %s has a comma; "+
			"set STRIDE_CACHE to a folder with none, and run `stride setup %s`", plugin, bundle(device).Name)
	}
	backend, err := gomlxla.NewWithOptions(plugin, options)
	if err != nil {
		return nil, fmt.Errorf("%w; if the plugin is at fault, run `stride setup %s --force`", err, bundle(device).Name)
	}
	return backend, nil
}
