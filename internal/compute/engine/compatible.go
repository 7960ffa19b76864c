package engine

import (
	"fmt"
	"slices"
	"sync"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"github.com/stride-rl/stride/internal/compute/engine/kernels"
	"github.com/stride-rl/stride/internal/system/pool"
)

// testedGoMLX is the release in our go.mod. That sets only a minimum, so a user's module may link a later one.
const testedGoMLX = "v0.27.2"

var goMLXError = sync.OnceValue(checkGoMLX)

// checkGoMLX tries what we need of GoMLX beyond its API: that it records nodes at once and in order, as
// directives require, and that its private fields are those that our gradient rules read.
func checkGoMLX() error {
	got, err := probeGradient()
	if want := []float32{0, 0, 0, 20}; err == nil && !slices.Equal(got, want) {
		err = fmt.Errorf("a gradient came out as %v, not %v", got, want)
	}
	if err != nil {
		return fmt.Errorf("this program's release of GoMLX does not work with Stride (%w); "+
			"run `go get github.com/gomlx/gomlx@%s`", err, testedGoMLX)
	}
	return nil
}

// probeGradient differentiates through a pad, a product and an activation.
func probeGradient() ([]float32, error) {
	InstallMatMulGradient()
	set, _ := kernels.Chosen() // plain Go, if the user's choice cannot run
	b := &Backend{kernels: set, pool: pool.New(1)}
	defer b.Finalize()
	recorded, err := b.Record(func(g *graph.Graph) []*graph.Node {
		x := graph.Parameter(g, "x", shapes.Make(dtypes.Float32, 2, 2))
		padded := graph.Pad(x, graph.ScalarZero(g, dtypes.Float32), graph.PadAxis{}, graph.PadAxis{Start: 1})
		weights := graph.Const(g, [][]float32{{7}, {0}, {20}})
		return graph.Gradient(graph.ReduceAllSum(ReLU(graph.Dot(padded, weights).Product())), x)
	})
	if err != nil {
		return nil, err
	}
	x, gradient := []float32{1, -2, 3, 4}, make([]float32, 4)
	program, err := b.Compile(recorded, Binding{
		Inputs: [][]float32{x}, Outputs: [][]float32{gradient}, Frozen: []bool{false},
	})
	if err != nil {
		return nil, err
	}
	program.Run()
	return gradient, nil
}
