package engine

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/backends/simplego"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
	"github.com/gomlx/gomlx/pkg/core/tensors"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
	"github.com/stride-rl/stride/internal/compute/engine/kernels"
)

// randomGraph grows a graph from a seed, the same on every backend. Operations that jump, such as comparisons,
// read only exact values, so that rounding cannot send two backends different ways.
type randomGraph struct {
	*rand.Rand
	g      *graph.Graph
	nodes  []*graph.Node
	inputs [][]float32
	nans   bool
}

func pick[T any](r *randomGraph, choices ...T) T { return choices[r.IntN(len(choices))] }

func (r *randomGraph) dim() int {
	return pick(r, 1, 1, 2, 3, 5, 6, 7, 8, 16, 17, 23, 33, 64, 70, 130, 256)
}

func (r *randomGraph) dims() []int {
	for {
		dims := make([]int, []int{0, 1, 2, 2, 2, 2, 3, 3, 4}[r.IntN(9)])
		for i := range dims {
			dims[i] = r.dim()
		}
		if ir.Size(dims) < 20000 {
			return dims
		}
	}
}

func (r *randomGraph) parameter(dims ...int) *graph.Node {
	values := make([]float32, ir.Size(dims))
	for i := range values {
		values[i] = float32(r.IntN(257)-128) / 64
	}
	if r.nans && r.IntN(4) == 0 {
		values[r.IntN(len(values))] = float32(math.NaN())
	}
	r.inputs = append(r.inputs, values)
	return graph.Parameter(r.g, fmt.Sprint("p", len(r.inputs)), shapes.Make(dtypes.Float32, dims...))
}

// partner returns something that broadcasts to the shape of x.
func (r *randomGraph) partner(x *graph.Node) *graph.Node {
	switch r.IntN(5) {
	case 0:
		return graph.Scalar(r.g, dtypes.Float32, []float64{0, 1, -1, 2, 0.3}[r.IntN(5)])
	case 1, 2:
		for _, i := range r.Perm(len(r.nodes)) {
			if r.nodes[i].Shape().Equal(x.Shape()) {
				return r.nodes[i]
			}
		}
	}
	dims := x.Shape().Clone().Dimensions
	for i := range dims {
		if r.IntN(3) == 0 {
			dims[i] = 1
		}
	}
	return r.parameter(dims...)
}

func (r *randomGraph) elementwise(x *graph.Node) *graph.Node {
	positive := func(x *graph.Node) *graph.Node { return graph.AddScalar(graph.Abs(x), 0.5) }
	exact := func() *graph.Node { return r.parameter(x.Shape().Dimensions...) }
	switch r.IntN(11) {
	case 0:
		return pick(r, graph.Neg, graph.Abs, graph.Tanh, graph.Logistic, graph.Erf,
			GELU, Mish, ReLU, graph.StopGradient)(x)
	case 1:
		return pick(r, graph.Exp, graph.Expm1, graph.Sin, graph.Cos)(graph.MulScalar(graph.Tanh(x), 3))
	case 2:
		return []func(*graph.Node) *graph.Node{graph.Sqrt, graph.Rsqrt, graph.Log, graph.Log1p}[r.IntN(4)](positive(x))
	case 3:
		return graph.Div(x, positive(r.partner(x)))
	case 4:
		compare := pick(r, graph.LessThan, graph.LessOrEqual, graph.GreaterThan, graph.GreaterOrEqual,
			graph.Equal, graph.NotEqual)
		join := []func(a, b *graph.Node) *graph.Node{graph.LogicalAnd, graph.LogicalOr, graph.LogicalXor}[r.IntN(3)]
		mask := join(compare(graph.Floor(exact()), graph.Sign(exact())), graph.LogicalNot(graph.IsFinite(exact())))
		return graph.Add(graph.Where(mask, x, exact()), graph.ConvertDType(mask, dtypes.Float32))
	case 5:
		return graph.Add(graph.Mul(x, r.partner(x)), r.partner(x))
	case 7: // the steps of an optimiser
		y, rate := graph.BroadcastToShape(r.partner(x), x.Shape()), r.parameter()
		mean := graph.Add(graph.MulScalar(x, 0.9), graph.MulScalar(y, 0.1))
		square := graph.Add(graph.MulScalar(positive(x), 0.9), graph.MulScalar(graph.Square(y), 0.1))
		moved := graph.Sub(x, graph.Div(graph.Mul(rate, mean), graph.AddScalar(graph.Sqrt(square), 1e-3)))
		return graph.Add(y, graph.Mul(rate, graph.Sub(moved, y)))
	case 6:
		return graph.Pow(positive(graph.Tanh(x)), graph.Scalar(r.g, dtypes.Float32, pick(r, 2, 3, -1, 0.7)))
	}
	return pick(r, graph.Add, graph.Sub, graph.Mul, graph.Max, graph.Min)(r.partner(x), x)
}

func (r *randomGraph) product(x *graph.Node) *graph.Node {
	if x.Rank() != 2 {
		x = graph.Reshape(x, x.Shape().Dim(0), -1)
	}
	axis, otherAxis := r.IntN(2), r.IntN(2)
	dims := []int{r.dim(), r.dim()}
	dims[otherAxis] = x.Shape().Dim(axis)
	if ir.Size(dims) > 20000 || x.Shape().Dim(1-axis)*dims[1-otherAxis] > 20000 {
		return x
	}
	other := graph.MulScalar(r.parameter(dims...), 1/math.Sqrt(float64(dims[otherAxis])))
	if r.IntN(2) == 0 {
		x, axis, other, otherAxis = other, otherAxis, x, axis
	}
	y := graph.Dot(x, other).General([]int{axis}, nil, []int{otherAxis}, nil)
	if r.IntN(2) == 0 {
		y = graph.Add(y, r.partner(y))
	}
	if r.IntN(3) == 0 {
		return ReLU(y)
	}
	return y
}

func (r *randomGraph) grow(x *graph.Node) *graph.Node {
	if x.IsScalar() {
		return graph.BroadcastToDims(r.elementwise(x), r.dims()...)
	}
	dims, axis := x.Shape().Clone().Dimensions, r.IntN(x.Rank())
	small := x.Shape().Size() < 3000
	switch choice := r.IntN(18); {
	case choice < 3:
		return r.product(x)
	case choice < 5:
		if r.IntN(2) == 0 {
			x = graph.Mul(x, r.parameter(dims...))
		}
		reduce := pick(r, graph.ReduceMean, graph.ReduceMean, graph.ReduceMax, graph.ReduceMin)
		return reduce(x, r.Perm(x.Rank())[:1+r.IntN(x.Rank())]...)
	case choice == 5:
		return graph.TransposeAllAxes(x, r.Perm(x.Rank())...)
	case choice == 6:
		return graph.Reshape(x, dims[axis], -1)
	case choice == 7:
		start := r.IntN(dims[axis])
		return graph.SliceAxis(x, axis, graph.AxisRange(start, start+1+r.IntN(dims[axis]-start)).Stride(1+r.IntN(2)))
	case choice == 8 && small:
		dims[axis] = 1 + r.IntN(3)
		return graph.Concatenate([]*graph.Node{x, r.parameter(dims...), r.elementwise(x)}[:2+r.IntN(2)], axis)
	case choice == 9 && small:
		pads := make([]graph.PadAxis, x.Rank())
		pads[axis] = graph.PadAxis{Start: r.IntN(3), End: r.IntN(3), Interior: r.IntN(2)}
		return graph.Pad(x, r.parameter(), pads...)
	case choice == 10 && small && x.Rank() < 4:
		return graph.BroadcastToDims(graph.InsertAxes(x, axis), slices.Insert(dims, axis, 3)...)
	case choice == 11:
		return graph.Add(x, graph.MulScalar(graph.Iota(r.g, x.Shape(), axis), 0.01))
	case choice == 12:
		return graph.Sub(x, graph.ReduceAndKeep(x, graph.ReduceMean, axis))
	}
	return r.elementwise(x)
}

// buildRandom returns the outputs of a random graph, and values for its parameters.
func buildRandom(g *graph.Graph, seed int) ([]*graph.Node, [][]float32) {
	r := &randomGraph{Rand: rand.New(rand.NewPCG(uint64(seed), 1)), g: g, nans: seed%3 == 0}
	r.nodes = []*graph.Node{r.parameter(r.dims()...)}
	for range 3 + r.IntN(14) {
		r.nodes = append(r.nodes, r.grow(r.nodes[len(r.nodes)-1-r.IntN(min(2, len(r.nodes)))]))
	}
	var outputs []*graph.Node
	for i, n := range r.nodes {
		if i >= len(r.nodes)-2 || r.IntN(6) == 0 {
			outputs = append(outputs, graph.Identity(n))
		}
	}
	return outputs, r.inputs
}

// runOn runs a graph through GoMLX's own interface.
func runOn(backend backends.Backend, build func(*graph.Graph) ([]*graph.Node, [][]float32)) [][]float32 {
	g := graph.NewGraph(backend, "")
	defer g.Finalize()
	outputs, inputs := build(g)
	g.Compile(outputs...)
	args := make([]any, len(inputs))
	for i, values := range inputs {
		shape := g.GetParameterByHandle(graph.ParameterHandle(i)).Shape()
		args[i] = tensors.FromFlatDataAndDimensions(values, shape.Dimensions...)
	}
	var results [][]float32
	for _, tensor := range g.Run(args...) {
		results = append(results, tensors.MustCopyFlatData[float32](tensor))
	}
	return results
}

func newOracle(t *testing.T) backends.Backend {
	t.Helper()
	InstallMatMulGradient()
	oracle, err := simplego.New("ops_sequential") // running operations in parallel, it can deadlock
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(oracle.Finalize)
	return oracle
}

// requireClose allows an error of tolerance times the largest finite value in each output, or times 1.
func requireClose(t *testing.T, what string, got, want [][]float32, tolerance float64) {
	t.Helper()
	for o := range want {
		scale := 1.0
		for _, v := range want[o] {
			if size := math.Abs(float64(v)); size > scale && !math.IsInf(size, 0) {
				scale = size
			}
		}
		for i, w := range want[o] {
			g := got[o][i]
			bothNaN := math.IsNaN(float64(g)) && math.IsNaN(float64(w))
			if near := math.Abs(float64(g-w)) <= tolerance*scale; !near && g != w && !bothNaN {
				t.Fatalf("%s: output %d, element %d of %d is %g, want %g", what, o, i, len(want[o]), g, w)
			}
		}
	}
}

func randomGraphs() int {
	if testing.Short() {
		return 60
	}
	return 400
}

// newWith returns a backend that uses the given kernels.
func newWith(t *testing.T, set *kernels.Set, threads int) *Backend {
	b := New(threads)
	b.kernels = set
	t.Cleanup(b.Finalize)
	return b
}

func requireSameBits(t *testing.T, what string, got, want [][]float32) {
	t.Helper()
	for o := range want {
		for i, w := range want[o] {
			g := got[o][i]
			differs := math.Float32bits(g) != math.Float32bits(w) && !math.IsNaN(float64(g+w))
			if differs || math.IsNaN(float64(g)) != math.IsNaN(float64(w)) {
				t.Fatalf("%s: output %d, element %d is %g, want exactly %g", what, o, i, g, w)
			}
		}
	}
}

func TestRandomGraphsMatchGoBackend(t *testing.T) {
	oracle := newOracle(t)
	var alone, shared []*Backend
	for _, set := range kernels.Available() {
		alone, shared = append(alone, newWith(t, set, 1)), append(shared, newWith(t, set, 3))
	}
	for seed := range randomGraphs() {
		build := func(g *graph.Graph) ([]*graph.Node, [][]float32) { return buildRandom(g, seed) }
		want := runOn(oracle, build)
		for i := range alone {
			what, got := fmt.Sprint(alone[i].kernels.Name, ", seed ", seed), runOn(alone[i], build)
			requireClose(t, what, got, want, 2e-5)
			requireSameBits(t, what+", on 3 threads", runOn(shared[i], build), got)
		}
	}
}

// Every binding of a random graph must give what plain inputs and outputs give.
func TestRandomBindings(t *testing.T) {
	backend := newWith(t, kernels.Available()[0], 2)
	for seed := range randomGraphs() {
		var inputs [][]float32
		build := func(g *graph.Graph) (outputs []*graph.Node) {
			outputs, inputs = buildRandom(g, seed)
			return append(outputs, g.GetParameterByHandle(graph.ParameterHandle(seed%len(inputs))))
		}
		recorded, err := backend.Record(build)
		if err != nil {
			t.Fatal(err)
		}
		bind := func() Binding {
			binding := Binding{Frozen: make([]bool, len(inputs))}
			for _, input := range inputs {
				binding.Inputs = append(binding.Inputs, slices.Clone(input))
			}
			for _, output := range recorded.Outputs {
				binding.Outputs = append(binding.Outputs, make([]float32, ir.Size(output.Dims)))
			}
			return binding
		}
		run := func(g *Graph, binding Binding) [][]float32 {
			for _, input := range binding.Inputs {
				clear(input) // Compile must not rely on what it finds there
			}
			program, err := backend.Compile(g, binding)
			if err != nil {
				t.Fatal(err)
			}
			for range 2 {
				for i, input := range inputs {
					copy(binding.Inputs[i], input)
				}
				program.Refresh()
				program.Run()
			}
			return binding.Outputs
		}

		rng, tangled := rand.New(rand.NewPCG(uint64(seed), 2)), bind()
		replacing := map[int]bool{}
		for _, i := range rng.Perm(len(inputs)) {
			tangled.Frozen[i] = rng.IntN(2) == 0
			for _, o := range rng.Perm(len(tangled.Outputs)) {
				if !replacing[o] && len(tangled.Outputs[o]) == len(inputs[i]) {
					tangled.Outputs[o], replacing[o], tangled.Frozen[i] = tangled.Inputs[i], true, false
					break
				}
			}
		}
		want := run(recorded, bind())
		requireSameBits(t, fmt.Sprint("seed ", seed), run(recorded, tangled), want)
		requireClose(t, fmt.Sprint("expanded, seed ", seed), run(recorded.Expanded(), bind()), want, 2e-5)
	}
}
