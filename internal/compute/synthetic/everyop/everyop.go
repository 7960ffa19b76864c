// Package everyop makes a graph with every operation that the engine records, for testing what
// translates such graphs. An operation that the engine gains later is in it too.
package everyop

import (
	"math"
	"testing"

	"github.com/stride-rl/stride/internal/compute/engine"
	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

// Case is the graph, values for its parameters, and its outputs as the engine computes them.
type Case struct {
	Graph           *ir.Graph
	Inputs, Outputs [][]float32
}

// New builds the Case.
func New(t *testing.T) Case {
	t.Helper()
	var b ir.Builder
	x, y, row := b.Parameter("x", []int{2, 3}), b.Parameter("y", []int{2, 3}), b.Parameter("row", []int{1, 3})
	outputs := []*ir.Node{
		b.Reshape(x, []int{3, 2}),
		b.Reshape(b.Slice(x, []int{1, 1}, []int{1, 1}, []int{1, 1}), nil),
		b.Broadcast(row, []int{4, 3}),
		b.Broadcast(b.Scalar(7), []int{2, 2}),
		b.Slice(x, []int{1, 0}, []int{1, 2}, []int{1, 2}),
		b.Concat(0, x, row, b.Constant([]float32{1, 2, 3}, []int{1, 3})),
		b.Transpose(b.Reshape(b.Concat(1, x, y), []int{2, 2, 3}), []int{2, 0, 1}),
		b.MatMul(x, b.Transpose(y, []int{1, 0})),
		b.MatMul(b.Transpose(x, []int{1, 0}), y),
		b.Reduce(ir.ReduceSum, x, []int{0, 1}),
		b.Reduce(ir.ReduceMax, x, []int{0}),
		b.Reduce(ir.ReduceMin, x, []int{1}),
		b.Map(ir.Where, b.Map(ir.Less, x, y), row, b.Scalar(-2)),
	}
	window := ir.Window{Images: [4]int{1, 3, 2, 2}, Weights: [4]int{3, 2, 2, 2}, Stride: 2, Pad: 1}
	images := b.Reshape(b.Concat(0, x, y), window.Images[:])
	weights := b.Reshape(b.Concat(1, y, x, x, y), window.Weights[:])
	convolved := b.Convolution(ir.Conv, window, images, weights)
	outputs = append(outputs, convolved, b.Convolution(ir.ConvImages, window, convolved, weights),
		b.Convolution(ir.ConvWeights, window, images, convolved))
	for op := ir.Neg; op < ir.Copy; op++ {
		for _, args := range [][]*ir.Node{{x, y, row}, {y, row, x}} {
			outputs = append(outputs, b.Map(op, args[:op.Arity()]...))
		}
	}

	inputs := [][]float32{{-2.5, -0.25, 0, 0.5, 1, 3}, {2, 1, 0.75, 0.5, 1.5, 0.1}, {2, -1, 0.5}}
	c := Case{Graph: b.Finish(outputs), Inputs: inputs}
	for _, n := range outputs {
		c.Outputs = append(c.Outputs, make([]float32, ir.Size(n.Dims)))
	}
	backend := engine.New(1)
	defer backend.Finalize()
	binding := engine.Binding{Inputs: c.Inputs, Outputs: c.Outputs, Frozen: make([]bool, len(c.Inputs))}
	program, err := backend.Compile(c.Graph, binding)
	if err != nil {
		t.Fatal(err)
	}
	program.Run()
	return c
}

// Check compares one output with the engine's. NaNs and infinities must be in the same places.
func (c Case) Check(t *testing.T, output int, got []float32) {
	t.Helper()
	want := c.Outputs[output]
	same := len(got) == len(want)
	for i := 0; same && i < len(want); i++ {
		g, w := float64(got[i]), float64(want[i])
		same = g == w || math.IsNaN(g) && math.IsNaN(w) || math.Abs(g-w) <= 1e-5*max(1, min(math.Abs(g), math.Abs(w)))
	}
	if !same {
		t.Errorf("%v: got %v, and the engine %v", c.Graph.Outputs[output], got, want)
	}
}
