package engine

import (
	"fmt"
	"math"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

// network applies a fresh MLP to x, and returns its weights too.
func (s *source) network(x *graph.Node, normalise bool, widths ...int) (y *graph.Node, weights []*graph.Node) {
	for i, width := range widths {
		in := x.Shape().Dim(1)
		w, b := s.normal(1/math.Sqrt(float64(in)), in, width), s.normal(0.1, width)
		x, weights = Dense(x, w, b), append(weights, w, b)
		if i == len(widths)-1 {
			break
		}
		if x = GELU(x); normalise {
			gain, bias := s.normal(1, width), s.normal(0.1, width)
			x, weights = LayerNorm(x, gain, bias), append(weights, gain, bias)
		}
	}
	return x, weights
}

// regression is one Adam step on two networks. Its first output is the loss, and each of the others replaces
// the parameter that is returned beside it.
func (s *source) regression(rows int, hidden ...int) (outputs, replaced []*graph.Node) {
	x, target := s.normal(1, rows, 23), s.normal(1, rows, 1)
	first, weights := s.network(x, true, append(hidden, 1)...)
	second, more := s.network(x, true, append(hidden, 1)...)
	weights = append(weights, more...)
	squares := graph.Add(graph.Square(graph.Sub(first, target)), graph.Square(graph.Sub(second, target)))
	loss := graph.ReduceAllMean(squares)

	outputs, replaced = []*graph.Node{loss}, []*graph.Node{nil}
	blend := func(old, latest *graph.Node, share float64) *graph.Node {
		return graph.Add(graph.MulScalar(old, 1-share), graph.MulScalar(latest, share))
	}
	for i, gradient := range graph.Gradient(loss, weights...) {
		w := weights[i]
		mean, square := s.normal(0, w.Shape().Dimensions...), s.normal(0, w.Shape().Dimensions...)
		newMean, newSquare := blend(mean, gradient, 0.1), blend(square, graph.Square(gradient), 0.001)
		step := graph.Div(newMean, graph.AddScalar(graph.Sqrt(newSquare), 1e-3))
		outputs = append(outputs, graph.Sub(w, graph.MulScalar(step, 1e-4)), newMean, newSquare)
		replaced = append(replaced, w, mean, square)
	}
	return outputs, replaced
}

// compiled is a program with its memory.
type compiled struct {
	*Program
	Binding
}

// compile binds each output to the parameter that it replaces, if any. Inputs from firstFrozen on are frozen,
// unless that is 0.
func compile(
	tb testing.TB, backend *Backend, firstFrozen int, build func(s *source) (outputs, replaced []*graph.Node),
) compiled {
	tb.Helper()
	var binding Binding
	recorded, err := backend.Record(func(g *graph.Graph) []*graph.Node {
		s := newSource(g)
		outputs, replaced := build(s)
		binding.Inputs = s.inputs
		for i, output := range outputs {
			memory := make([]float32, ir.Size(output.Shape().Dimensions))
			if i < len(replaced) && replaced[i] != nil {
				memory = s.inputs[replaced[i].GetParameterHandle()]
			}
			binding.Outputs = append(binding.Outputs, memory)
		}
		return outputs
	})
	if err != nil {
		tb.Fatal(err)
	}
	for i := range binding.Inputs {
		binding.Frozen = append(binding.Frozen, firstFrozen > 0 && i >= firstFrozen)
	}
	program, err := backend.Compile(recorded, binding)
	if err != nil {
		tb.Fatal(err)
	}
	return compiled{program, binding}
}

func (s *source) actor(rows int, hidden ...int) (outputs, replaced []*graph.Node) {
	y, _ := s.network(s.normal(1, rows, 23), false, append(hidden, 6)...)
	return []*graph.Node{graph.Erf(y)}, nil
}

func (c compiled) benchmark(b *testing.B) {
	for b.Loop() {
		c.Run()
	}
	b.ReportMetric(float64(c.FLOPs())*float64(b.N)/b.Elapsed().Seconds()/1e9, "GFLOP/s")
}

var benchmarkSizes = [][]int{{64, 64}, {256, 256}, {512, 512, 512, 512}}

func BenchmarkUpdate(b *testing.B) {
	for _, hidden := range benchmarkSizes {
		for threads := 1; threads <= 2; threads++ {
			b.Run(fmt.Sprintf("%dx%d/threads=%d", len(hidden), hidden[0], threads), func(b *testing.B) {
				backend := New(threads)
				defer backend.Finalize()
				build := func(s *source) (_, _ []*graph.Node) { return s.regression(256, hidden...) }
				compile(b, backend, 0, build).benchmark(b)
			})
		}
	}
}

func BenchmarkForward(b *testing.B) {
	for _, hidden := range benchmarkSizes {
		for _, rows := range []int{1, 16, 256} {
			b.Run(fmt.Sprintf("%dx%d/rows=%d", len(hidden), hidden[0], rows), func(b *testing.B) {
				build := func(s *source) (_, _ []*graph.Node) { return s.actor(rows, hidden...) }
				compile(b, New(1), 1, build).benchmark(b)
			})
		}
	}
}

func BenchmarkPeak(b *testing.B) {
	for threads := 1; threads <= 2; threads++ {
		b.Run(fmt.Sprint("threads=", threads), func(b *testing.B) {
			for b.Loop() {
				b.ReportMetric(PeakFLOPS(threads)/1e9, "GFLOP/s")
			}
		})
	}
}
