package xla

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/native/wheels"
	"github.com/stride-rl/stride/internal/system/ondisk"
)

// cudaFiles is what XLA needs on a GPU, beside the driver.
type cudaFiles struct {
	plugin    string
	libraries []string // each after those that it needs
	toolkit   string   // the folder of bin/ptxas and nvvm/libdevice, if it is known
}

// findCUDA prefers the plugin that the user names, then the one that `stride setup cuda` installed, and then
// that of a JAX in the user's Python.
func findCUDA() (cudaFiles, error) {
	plugin, err := CUDABundle.Locate(cudaPlugin)
	switch {
	case errors.Is(err, wheels.ErrNotInstalled):
		if plugin = pluginOfJAX(); plugin == "" {
			return cudaFiles{}, fmt.Errorf("%w, or set STRIDE_PYTHON to a Python that has JAX for CUDA", err)
		}
		return besideJAX(plugin), nil
	case err != nil:
		return cudaFiles{}, err
	case os.Getenv(cudaPlugin.Override) != "":
		return besideJAX(plugin), nil
	}
	files := cudaFiles{plugin: plugin}
	for _, part := range cudaLibraries {
		path, err := CUDABundle.Locate(part)
		if err != nil {
			return files, err
		}
		files.libraries = append(files.libraries, path)
	}
	ptxas, err := CUDABundle.Locate(cudaAssembler)
	files.toolkit = filepath.Dir(filepath.Dir(ptxas))
	return files, err
}

// pluginOfJAX returns "" if there is none. It imports nothing, since JAX takes the GPU's memory as it starts.
func pluginOfJAX() string {
	interpreter := cmp.Or(os.Getenv("STRIDE_PYTHON"), "python3")
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	folders, _ := exec.CommandContext(ctx, interpreter, "-c", "import sys; print(*sys.path, sep='\\n')").Output()
	for folder := range strings.Lines(string(folders)) {
		for _, version := range []string{"xla_cuda13", "xla_cuda12"} {
			plugin := filepath.Join(strings.TrimSpace(folder), "jax_plugins", version, cudaPlugin.Main)
			if filepath.IsAbs(plugin) && ondisk.Exists(plugin) {
				return plugin
			}
		}
	}
	return ""
}

// nvidiaWheels says where pip puts NVIDIA's files, below the folder "nvidia", for each of JAX's plugins.
var nvidiaWheels = map[string]struct {
	toolkit   string
	libraries []string
}{
	"xla_cuda12": {"cuda_nvcc", []string{
		"cuda_runtime/lib/libcudart.so.12", "nvjitlink/lib/libnvJitLink.so.12", "cuda_nvrtc/lib/libnvrtc.so.12",
		"cublas/lib/libcublasLt.so.12", "cublas/lib/libcublas.so.12", "cudnn/lib/libcudnn.so.9",
	}},
	"xla_cuda13": {"cu13", []string{
		"cu13/lib/libcudart.so.13", "cu13/lib/libnvJitLink.so.13", "cu13/lib/libnvrtc.so.13",
		"cu13/lib/libcublasLt.so.13", "cu13/lib/libcublas.so.13", "cudnn/lib/libcudnn.so.9",
	}},
}

// besideJAX finds what was installed with a plugin. What is not there, the plugin looks for in the system's CUDA.
func besideJAX(plugin string) cudaFiles {
	files := cudaFiles{plugin: plugin}
	layout, known := nvidiaWheels[filepath.Base(filepath.Dir(plugin))]
	nvidia := filepath.Join(plugin, "..", "..", "..", "nvidia")
	for _, library := range layout.libraries {
		if path := filepath.Join(nvidia, library); ondisk.Exists(path) {
			files.libraries = append(files.libraries, path)
		}
	}
	toolkit := filepath.Join(nvidia, layout.toolkit)
	if known && ondisk.Exists(filepath.Join(toolkit, "nvvm", "libdevice")) {
		files.toolkit = toolkit
	}
	return files
}
