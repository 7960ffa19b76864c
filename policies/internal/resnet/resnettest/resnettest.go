// Package resnettest makes up a narrow ResNet-18, so that tests need no download.
package resnettest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/stride-rl/stride/internal/format/safetensors"
	"github.com/stride-rl/stride/nn"
)

// Checkpoint returns random tensors under timm's names.
func Checkpoint(seed uint64) map[string]nn.Tensor {
	rng, tensors := rand.New(rand.NewPCG(seed, 18)), map[string]nn.Tensor{}
	draw := func(name string, centre, reach float64, shape ...int) {
		size := 1
		for _, n := range shape {
			size *= n
		}
		data := make([]float32, size)
		for i := range data {
			data[i] = float32(centre + reach*(2*rng.Float64()-1))
		}
		tensors[name] = nn.Tensor{Shape: shape, Data: data}
	}
	layer := func(conv, norm string, in, out, size int) {
		draw(conv+".weight", 0, math.Sqrt(3/float64(in*size*size)), out, in, size, size)
		draw(norm+".weight", 1, 0.3, out)
		draw(norm+".bias", 0.2, 0.2, out)
		draw(norm+".running_mean", 0, 0.2, out)
		draw(norm+".running_var", 1, 0.5, out)
	}
	in := 64 // timm's stem has no other width
	layer("conv1", "bn1", 3, in, 7)
	for i, out := range []int{4, 4, 5, 5, 6, 6, 8, 8} {
		block := fmt.Sprintf("layer%d.%d.", 1+i/2, i%2)
		layer(block+"conv1", block+"bn1", in, out, 3)
		layer(block+"conv2", block+"bn2", out, out, 3)
		if in != out {
			layer(block+"downsample.0", block+"downsample.1", in, out, 1)
		}
		in = out
	}
	return tensors
}

// Use makes a checkpoint the default for the rest of a test, and returns its path.
func Use(t testing.TB, checkpoint map[string]nn.Tensor) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "model.safetensors")
	if err := os.WriteFile(path, safetensors.Encode(nil, checkpoint), 0o644); err != nil {
		t.Fatal(err)
	}
	t.Setenv("STRIDE_RESNET18", filepath.Dir(path))
	return path
}
