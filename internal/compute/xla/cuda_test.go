package xla

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stride-rl/stride/internal/testing/testpeer"
)

func TestThePluginOfAnInstalledJAXIsFound(t *testing.T) {
	t.Setenv("STRIDE_PYTHON", testpeer.Python(t))
	t.Setenv("STRIDE_CACHE", t.TempDir())
	t.Setenv("STRIDE_XLA_CUDA_PLUGIN", "")
	for version, layout := range map[string]struct{ toolkit, runtime string }{
		"xla_cuda12": {"nvidia/cuda_nvcc", "nvidia/cuda_runtime/lib/libcudart.so.12"},
		"xla_cuda13": {"nvidia/cu13", "nvidia/cu13/lib/libcudart.so.13"},
	} {
		site := t.TempDir()
		t.Setenv("PYTHONPATH", site)
		create := func(names ...string) string {
			path := filepath.Join(site, filepath.Join(names...))
			if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
				t.Fatal(err)
			}
			if err := os.WriteFile(path, nil, 0o600); err != nil {
				t.Fatal(err)
			}
			return path
		}
		plugin, runtime := create("jax_plugins", version, "xla_cuda_plugin.so"), create(layout.runtime)
		create(layout.toolkit, "nvvm/libdevice/libdevice.10.bc")
		got, err := findCUDA()
		if err != nil || got.plugin != plugin || !slices.Equal(got.libraries, []string{runtime}) ||
			got.toolkit != filepath.Join(site, layout.toolkit) {
			t.Errorf("%s: found %+v, %v", version, got, err)
		}
	}
}
