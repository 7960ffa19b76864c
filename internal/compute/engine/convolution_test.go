package engine

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

// tapped is Conv in ordinary operations, whose gradients are GoMLX's own.
func tapped(images, weights, bias *graph.Node, stride, pad int) *graph.Node {
	w := ir.Window{Stride: stride, Pad: pad}
	w.Images, w.Weights = [4]int(images.Shape().Dimensions), [4]int(weights.Shape().Dimensions)
	result, border, all := w.Result(), graph.PadAxis{Start: pad, End: pad}, graph.AxisRange()
	images = graph.Pad(images, graph.ScalarZero(images.Graph(), images.DType()), graph.PadAxis{}, border, border)
	var taps []*graph.Node
	for y := range w.Weights[0] {
		for x := range w.Weights[1] {
			taps = append(taps, graph.Slice(images, all, graph.AxisRange(y, y+(result[1]-1)*stride+1).Stride(stride),
				graph.AxisRange(x, x+(result[2]-1)*stride+1).Stride(stride), all))
		}
	}
	return Dense(graph.Concatenate(taps, 3), graph.Reshape(weights, w.Patch(), -1), bias)
}

// runRecorded compiles what build records, and returns its outputs and its allocations in a run.
func runRecorded(
	t *testing.T, threads int, expand bool, build func(s *source) []*graph.Node,
) (outputs [][]float32, allocations float64) {
	t.Helper()
	backend := New(threads)
	defer backend.Finalize()
	var s *source
	g, err := backend.Record(func(g *graph.Graph) []*graph.Node { s = newSource(g); return build(s) })
	if err != nil {
		t.Fatal(err)
	}
	if expand {
		g = g.Expanded()
	}
	for _, n := range g.Outputs {
		outputs = append(outputs, make([]float32, ir.Size(n.Dims)))
	}
	program, err := backend.Compile(g, Binding{Inputs: s.inputs, Outputs: outputs})
	if err != nil {
		t.Fatal(err)
	}
	return outputs, testing.AllocsPerRun(2, program.Run)
}

func wantNear(t *testing.T, what string, got, want [][]float32) {
	t.Helper()
	for i := range want {
		scale := max(slices.Max(want[i]), -slices.Min(want[i]))
		for j, w := range want[i] {
			if !(math.Abs(float64(got[i][j]-w)) <= 1e-4*float64(scale)) {
				t.Fatalf("%s: element %d of output %d is %v, not %v", what, j, i, got[i][j], w)
			}
		}
	}
}

func TestConvolutionMatchesItsDefinition(t *testing.T) {
	energy := func(x *graph.Node) *graph.Node { return graph.ReduceAllSum(graph.Square(x)) }
	for _, w := range []ir.Window{
		{Images: [4]int{1, 5, 4, 1}, Weights: [4]int{3, 2, 1, 1}, Stride: 1},
		{Images: [4]int{1, 8, 8, 3}, Weights: [4]int{3, 3, 3, 16}, Stride: 2, Pad: 1},
		{Images: [4]int{35, 14, 17, 3}, Weights: [4]int{4, 4, 3, 32}, Stride: 4},
		{Images: [4]int{50, 10, 9, 5}, Weights: [4]int{3, 3, 5, 21}, Stride: 2, Pad: 1},
		{Images: [4]int{3, 9, 9, 64}, Weights: [4]int{3, 3, 64, 8}, Stride: 1, Pad: 2},
		{Images: [4]int{2, 6, 6, 8}, Weights: [4]int{1, 1, 8, 136}, Stride: 2},
	} {
		t.Run(fmt.Sprint(w), func(t *testing.T) {
			with := func(conv func(x, w, b *graph.Node, stride, pad int) *graph.Node) func(*source) []*graph.Node {
				return func(s *source) []*graph.Node {
					x, weights := s.normal(1, w.Images[:]...), s.normal(0.2, w.Weights[:]...)
					bias := s.normal(1, w.Weights[3])
					y := ReLU(conv(x, weights, bias, w.Stride, w.Pad))
					first := graph.Gradient(energy(y), x, weights, bias)
					length := graph.Add(energy(first[0]), energy(first[1]))
					return slices.Concat([]*graph.Node{y}, first, graph.Gradient(length, x, weights))
				}
			}
			want, _ := runRecorded(t, 1, false, with(tapped))
			got, allocations := runRecorded(t, 1, false, with(Conv))
			wantNear(t, "the kernels", got, want)
			if allocations > 0 {
				t.Errorf("a run allocates %v times", allocations)
			}
			expanded, _ := runRecorded(t, 1, true, with(Conv))
			wantNear(t, "the expanded graph", expanded, want)
			if shared, _ := runRecorded(t, 3, false, with(Conv)); !slices.EqualFunc(shared, got, slices.Equal) {
				t.Error("three threads give other bits than one")
			}
		})
	}
}

func TestMaxPoolPassesTheGradientToTheLargest(t *testing.T) {
	got, _ := runRecorded(t, 1, false, func(s *source) []*graph.Node {
		pixels := graph.Const(s.g, []float32{-1, -2, -3, -4, -9, -8, -7, 5, -6, 2, -5, -3})
		x := graph.Reshape(pixels, 1, 3, 4, 1)
		y := MaxPool(x, 3, 2, 1)
		return []*graph.Node{y, graph.Gradient(graph.ReduceAllSum(y), x)[0]}
	})
	wantNear(t, "pooling", got, [][]float32{{-1, 5, 2, 5}, {1, 0, 0, 0, 0, 0, 0, 2, 0, 1, 0, 0}})
}
