package engine

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

// source makes parameters with seeded normal values.
type source struct {
	g      *graph.Graph
	rng    *rand.Rand
	inputs [][]float32
}

func newSource(g *graph.Graph) *source { return &source{g: g, rng: rand.New(rand.NewPCG(1, 2))} }

func (s *source) normal(scale float64, dims ...int) *graph.Node {
	values := make([]float32, ir.Size(dims))
	for i := range values {
		values[i] = float32(scale * s.rng.NormFloat64())
	}
	s.inputs = append(s.inputs, values)
	return graph.Parameter(s.g, fmt.Sprint("p", len(s.inputs)), shapes.Make(dtypes.Float32, dims...))
}

func jvp(y, x, tangent *graph.Node) *graph.Node {
	u := graph.ZerosLike(y)
	pulled := graph.Gradient(graph.ReduceAllSum(graph.Mul(y, u)), x)[0]
	return graph.Gradient(graph.ReduceAllSum(graph.Mul(pulled, tangent)), u)[0]
}

// smoothFunctions take a [5,7] array. Each is built once, and returns a function that may be applied many times.
var smoothFunctions = map[string]func(s *source) func(x *graph.Node) *graph.Node{
	"gelu": func(*source) func(*graph.Node) *graph.Node { return GELU },
	"mish": func(*source) func(*graph.Node) *graph.Node { return Mish },
	"relu away from its corner": func(s *source) func(*graph.Node) *graph.Node {
		offset := graph.MulScalar(graph.Sign(s.normal(1, 5, 7)), 2)
		return func(x *graph.Node) *graph.Node { return graph.Square(ReLU(graph.Add(graph.Tanh(x), offset))) }
	},
	"rules that GoMLX lacks": func(s *source) func(*graph.Node) *graph.Node {
		offset := graph.MulScalar(graph.Floor(s.normal(1, 5, 7)), 3)
		return func(x *graph.Node) *graph.Node {
			limit := graph.AddScalar(graph.ReduceAllMean(graph.Square(graph.Tanh(x))), 1)
			y := graph.Clamp(graph.Neg(limit), graph.Add(graph.Tanh(x), offset), limit)
			y = graph.Pad(y, graph.ReduceAllMean(x), graph.PadAxis{Start: 1, Interior: 1}, graph.PadAxis{End: 2})
			return graph.Mul(graph.Expm1(y), graph.Rsqrt(graph.OnePlus(graph.Square(graph.Identity(y)))))
		}
	},
	"every transposition": func(s *source) func(*graph.Node) *graph.Node {
		return func(x *graph.Node) *graph.Node {
			y := graph.Tanh(x)
			rows := graph.Dot(x, y).General([]int{1}, nil, []int{1}, nil)
			cols := graph.Dot(y, x).General([]int{0}, nil, []int{0}, nil)
			both := graph.Dot(graph.Dot(rows, y).Product(), cols).Product()
			return graph.MulScalar(graph.Dot(both, rows).General([]int{0}, nil, []int{1}, nil), 0.01)
		}
	},
	"a product left to the stock rule": func(*source) func(*graph.Node) *graph.Node {
		return func(x *graph.Node) *graph.Node {
			return graph.Dot(x, graph.Tanh(x)).General([]int{1}, []int{0}, []int{1}, []int{0})
		}
	},
	"network": func(s *source) func(*graph.Node) *graph.Node {
		w1, b1, gain, bias := s.normal(0.4, 9, 19), s.normal(0.1, 19), s.normal(1, 19), s.normal(0.1, 19)
		w2, b2 := s.normal(0.3, 19, 3), s.normal(0.1, 3)
		return func(x *graph.Node) *graph.Node {
			x = graph.Concatenate([]*graph.Node{x, graph.Sin(graph.SliceAxis(x, 1, graph.AxisRange(2, 4)))}, 1)
			return graph.Erf(Dense(LayerNorm(GELU(Dense(x, w1, b1)), gain, bias), w2, b2))
		}
	},
}

func TestDerivativesMatchFiniteDifferences(t *testing.T) {
	oracle, ours := newOracle(t), New(1)
	defer ours.Finalize()
	for name, create := range smoothFunctions {
		// The outputs are pairs: a derivative along a direction, and its central difference.
		build := func(g *graph.Graph) ([]*graph.Node, [][]float32) {
			s := newSource(g)
			f := create(s)
			x, direction := s.normal(1, 5, 7), s.normal(1, 5, 7)
			weights := s.normal(1, f(x).Shape().Dimensions...)
			loss := func(x *graph.Node) *graph.Node { return graph.ReduceAllSum(graph.Mul(f(x), weights)) }
			gradient := func(x *graph.Node) *graph.Node { return graph.Gradient(loss(x), x)[0] }
			difference := func(f func(*graph.Node) *graph.Node) *graph.Node {
				const h = 3e-3
				step := graph.MulScalar(direction, h)
				return graph.DivScalar(graph.Sub(f(graph.Add(x, step)), f(graph.Sub(x, step))), 2*h)
			}
			slope := graph.ReduceAllSum(graph.Mul(gradient(x), direction))
			return []*graph.Node{
				slope, difference(loss),
				jvp(f(x), x, direction), difference(f),
				graph.Gradient(slope, x)[0], difference(gradient),
			}, s.inputs
		}
		got := runOn(ours, build)
		requireClose(t, name, [][]float32{got[0], got[2], got[4]}, [][]float32{got[1], got[3], got[5]}, 3e-3)
		want := runOn(oracle, build)
		ours := [][]float32{got[0], got[2], got[4]}
		requireClose(t, name+" on both backends", ours, [][]float32{want[0], want[2], want[4]}, 2e-5)
	}
}

func TestMatMulGradientIsTwoProducts(t *testing.T) {
	backend := New(1)
	recorded, err := backend.Record(func(g *graph.Graph) []*graph.Node {
		s := newSource(g)
		x, w := s.normal(1, 8, 5), s.normal(1, 5, 3)
		return graph.Gradient(graph.ReduceAllSum(graph.Tanh(graph.Dot(x, w).Product())), x, w)
	})
	if err != nil {
		t.Fatal(err)
	}
	products := 0
	for _, n := range recorded.Nodes {
		if len(n.Dims) > 2 {
			t.Errorf("the gradient makes %v", n)
		}
		if n.Op == ir.MatMul {
			products++
		}
	}
	if products != 3 {
		t.Errorf("got %d products, want one forward and two back:\n%v", products, recorded)
	}
}
