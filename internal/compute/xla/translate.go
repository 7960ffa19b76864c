package xla

import (
	"fmt"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

type value = backends.Value

// function is a computation being built. Its methods panic on an error, which Program.compile recovers.
type function struct{ backends.Function }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func floats(dims ...int) shapes.Shape { return shapes.Make(dtypes.Float32, dims...) }

var unary = map[ir.Op]func(backends.Function, value) (value, error){
	ir.Neg: backends.Function.Neg, ir.Abs: backends.Function.Abs, ir.Sign: backends.Function.Sign,
	ir.Floor: backends.Function.Floor, ir.Sqrt: backends.Function.Sqrt, ir.Rsqrt: backends.Function.Rsqrt,
	ir.Exp: backends.Function.Exp, ir.Expm1: backends.Function.Expm1, ir.Log: backends.Function.Log,
	ir.Log1p: backends.Function.Log1p, ir.Tanh: backends.Function.Tanh, ir.Logistic: backends.Function.Logistic,
	ir.Erf: backends.Function.Erf, ir.Sin: backends.Function.Sin, ir.Cos: backends.Function.Cos,
}

var binary = map[ir.Op]func(backends.Function, value, value) (value, error){
	ir.Add: backends.Function.Add, ir.Sub: backends.Function.Sub, ir.Mul: backends.Function.Mul,
	ir.Div: backends.Function.Div, ir.Max: backends.Function.Max, ir.Min: backends.Function.Min,
	ir.Pow: backends.Function.Pow,
}

var comparisons = map[ir.Op]func(backends.Function, value, value) (value, error){
	ir.Equal: backends.Function.Equal, ir.NotEqual: backends.Function.NotEqual,
	ir.Less: backends.Function.LessThan, ir.LessOrEqual: backends.Function.LessOrEqual,
}

var reductions = map[ir.Op]func(backends.Function, value, ...int) (value, error){
	ir.ReduceSum: backends.Function.ReduceSum,
	ir.ReduceMax: backends.Function.ReduceMax,
	ir.ReduceMin: backends.Function.ReduceMin,
}

var channelsLast = backends.ConvolveAxesConfig{
	InputSpatial: []int{1, 2}, InputChannels: 3,
	KernelSpatial: []int{0, 1}, KernelInputChannels: 2, KernelOutputChannels: 3,
	OutputSpatial: []int{1, 2}, OutputChannels: 3,
}

// translate builds an expanded graph on the given parameters, and returns its outputs.
func (f function) translate(g *ir.Graph, parameters []value) []value {
	values := make([]value, len(g.Nodes))
	for i, n := range g.Parameters {
		values[n.ID] = parameters[i]
	}
	lookUp := func(nodes []*ir.Node) []value {
		found := make([]value, len(nodes))
		for i, n := range nodes {
			found[i] = values[n.ID]
		}
		return found
	}
	for _, n := range g.Nodes {
		switch {
		case n.Op == ir.Parameter:
		case n.Op.Arity() > 0:
			values[n.ID] = f.elementwise(n, lookUp(n.Args))
		default:
			values[n.ID] = f.array(n, lookUp(n.Args))
		}
	}
	return lookUp(g.Outputs)
}

func (f function) elementwise(n *ir.Node, args []value) value {
	for i, arg := range n.Args {
		args[i] = f.broadcast(args[i], arg.Dims, n.Dims)
	}
	switch {
	case unary[n.Op] != nil:
		return must(unary[n.Op](f.Function, args[0]))
	case binary[n.Op] != nil:
		return must(binary[n.Op](f.Function, args[0], args[1]))
	case comparisons[n.Op] != nil: // the engine's masks are floats
		return must(f.ConvertDType(must(comparisons[n.Op](f.Function, args[0], args[1])), dtypes.Float32))
	case n.Op == ir.Where:
		return must(f.Where(must(f.NotEqual(args[0], f.zeros(n.Dims...))), args[1], args[2]))
	}
	panic(fmt.Errorf("the operation %v has no XLA form", n.Op))
}

func (f function) array(n *ir.Node, args []value) value {
	switch n.Op {
	case ir.Constant:
		return must(f.Constant(n.Values, n.Dims...))
	case ir.Reshape:
		return must(f.Reshape(args[0], n.Dims...))
	case ir.Broadcast:
		return f.broadcast(args[0], n.Args[0].Dims, n.Dims)
	case ir.Transpose:
		return must(f.Transpose(args[0], n.Axes...))
	case ir.Slice:
		return must(f.Slice(args[0], n.Starts, n.SliceEnds(), n.Steps))
	case ir.Concat:
		return must(f.Concatenate(n.Axes[0], args...))
	case ir.MatMul:
		return must(f.DotGeneral(args[0], []int{1}, nil, args[1], []int{0}, nil, backends.DotGeneralConfig{}))
	case ir.Conv:
		w := n.Window()
		strides, pads := []int{w.Stride, w.Stride}, [][2]int{{w.Pad, w.Pad}, {w.Pad, w.Pad}}
		return must(f.ConvGeneral(args[0], args[1], channelsLast, strides, pads, nil, nil, 1, 1))
	case ir.ReduceSum, ir.ReduceMax, ir.ReduceMin:
		return must(reductions[n.Op](f.Function, args[0], n.Axes...))
	default:
		panic(fmt.Errorf("the operation %v has no XLA form", n.Op))
	}
}

// broadcast stretches a scalar, or an array of the same rank.
func (f function) broadcast(x value, from, to []int) value {
	if len(from) == len(to) && ir.Size(from) == ir.Size(to) {
		return x
	}
	axes := make([]int, len(from))
	for i := range axes {
		axes[i] = i
	}
	return must(f.BroadcastInDim(x, floats(to...), axes))
}

func (f function) zeros(dims ...int) value {
	return f.broadcast(must(f.Constant([]float32{0})), nil, dims)
}

func (f function) integer(i int32) value { return must(f.Constant([]int32{i})) }

// parameters declares one parameter for each shape.
func (f function) parameters(prefix string, all []shapes.Shape) []value {
	values := make([]value, len(all))
	for i, shape := range all {
		values[i] = must(f.Parameter(fmt.Sprint(prefix, i), shape, nil))
	}
	return values
}

func (f function) finish(results ...value) { must(0, f.Return(results, nil)) }
