package onnx

import "github.com/stride-rl/stride/internal/compute/engine/ir"

// plain lists the elementwise operations that ONNX has as they are.
var plain = map[ir.Op]string{
	ir.Neg: "Neg", ir.Abs: "Abs", ir.Sign: "Sign", ir.Floor: "Floor", ir.Sqrt: "Sqrt",
	ir.Exp: "Exp", ir.Log: "Log", ir.Tanh: "Tanh", ir.Logistic: "Sigmoid", ir.Erf: "Erf", ir.Sin: "Sin", ir.Cos: "Cos",
	ir.Add: "Add", ir.Sub: "Sub", ir.Mul: "Mul", ir.Div: "Div", ir.Max: "Max", ir.Min: "Min", ir.Pow: "Pow",
}

// translate writes one node, and returns its value, which has no name if it knows no way to.
func (w *writer) translate(n *ir.Node) value {
	result, args := value{dims: n.Dims}, make([]value, len(n.Args))
	for i, arg := range n.Args {
		args[i] = w.values[arg.ID]
		result.batched = result.batched || args[i].batched
	}
	if n.Op.Arity() == 0 {
		result.name = w.array(n, args, result.batched)
		return result
	}
	names := make([]string, len(args))
	for i, arg := range args {
		names[i] = w.align(arg, len(n.Dims))
	}
	result.name = w.elementwise(n.Op, names)
	return result
}

func (w *writer) elementwise(op ir.Op, args []string) string {
	if plain[op] != "" {
		return w.op(plain[op], args)
	}
	// The engine's masks are floats, and ONNX's are booleans.
	cast := func(x string, to int) string { return w.op("Cast", []string{x}, intAttribute("to", to)) }
	switch op {
	case ir.Rsqrt:
		return w.apply("Reciprocal", w.apply("Sqrt", args[0]))
	case ir.Expm1:
		return w.apply("Sub", w.apply("Exp", args[0]), w.one())
	case ir.Log1p:
		return w.apply("Log", w.apply("Add", args[0], w.one()))
	case ir.Equal, ir.Less, ir.LessOrEqual:
		return cast(w.op(op.String(), args), typeFloat)
	case ir.NotEqual:
		return cast(w.apply("Not", w.op("Equal", args)), typeFloat)
	case ir.Where:
		return w.apply("Where", cast(args[0], typeBool), args[1], args[2])
	default:
		return ""
	}
}

func (w *writer) array(n *ir.Node, args []value, batched bool) string {
	if n.Op == ir.Constant {
		return w.constant(w.fresh("constant"), n.Dims, n.Values)
	}
	x := args[0]
	switch n.Op {
	case ir.MatMul:
		return w.apply("MatMul", x.name, args[1].name)
	case ir.Reshape:
		return w.reshape(x, n.Dims...).name
	case ir.Broadcast:
		return w.apply("Expand", w.align(x, len(n.Dims)), w.list(n.Dims...))
	case ir.Transpose:
		order := x.axes(n.Axes)
		if batched {
			order = append([]int{0}, order...)
		}
		return w.op("Transpose", []string{x.name}, intsAttribute("perm", order))
	case ir.Concat:
		parts := make([]string, len(args))
		for i := range args {
			if batched {
				args[i] = w.spread(args[i])
			}
			parts[i] = args[i].name
		}
		return w.op("Concat", parts, intAttribute("axis", args[0].axes(n.Axes)[0]))
	case ir.Conv:
		return w.convolve(n, x, args[1])
	case ir.Slice:
		axes := make([]int, len(n.Dims))
		for i := range axes {
			axes[i] = i
		}
		starts, ends := w.list(n.Starts...), w.list(n.SliceEnds()...)
		return w.apply("Slice", x.name, starts, ends, w.list(x.axes(axes)...), w.list(n.Steps...))
	case ir.ReduceSum: // the one reduction whose axes are an input in opset 13
		return w.op("ReduceSum", []string{x.name, w.list(x.axes(n.Axes)...)}, intAttribute("keepdims", 0))
	case ir.ReduceMax, ir.ReduceMin:
		return w.op(n.Op.String(), []string{x.name}, intsAttribute("axes", x.axes(n.Axes)), intAttribute("keepdims", 0))
	default:
		return ""
	}
}

// convolve treats the images of all rows as one list.
func (w *writer) convolve(n *ir.Node, images, weights value) string {
	if weights.batched {
		return ""
	}
	relist := func(x string, dims []int) string {
		if !images.batched {
			return x
		}
		return w.apply("Reshape", x, w.list(append([]int{-1}, dims...)...))
	}
	// ONNX has the channels first.
	permute := func(x string, axes ...int) string {
		return w.op("Transpose", []string{x}, intsAttribute("perm", axes))
	}
	inputs := []string{permute(relist(images.name, images.dims[1:]), 0, 3, 1, 2), permute(weights.name, 3, 2, 0, 1)}
	c := n.Window()
	strides := intsAttribute("strides", []int{c.Stride, c.Stride})
	pads := intsAttribute("pads", []int{c.Pad, c.Pad, c.Pad, c.Pad})
	return relist(permute(w.op("Conv", inputs, strides, pads), 0, 2, 3, 1), n.Dims)
}
