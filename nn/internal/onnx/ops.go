package onnx

import "github.com/stride-rl/stride/internal/compute/engine/ir"

// plain lists the operations that ONNX has as they are.
var plain = map[ir.Op]string{
	ir.MatMul: "MatMul", ir.Neg: "Neg", ir.Abs: "Abs", ir.Sign: "Sign", ir.Floor: "Floor", ir.Sqrt: "Sqrt",
	ir.Exp: "Exp", ir.Log: "Log", ir.Tanh: "Tanh", ir.Logistic: "Sigmoid", ir.Erf: "Erf", ir.Sin: "Sin", ir.Cos: "Cos",
	ir.Add: "Add", ir.Sub: "Sub", ir.Mul: "Mul", ir.Div: "Div", ir.Max: "Max", ir.Min: "Min", ir.Pow: "Pow",
}

// translate writes one node, and returns the name of its value, or "" if it knows no way to.
func (w *writer) translate(n *ir.Node) string {
	args := make([]string, len(n.Args))
	for i, arg := range n.Args {
		args[i] = w.names[arg.ID]
	}
	switch {
	case plain[n.Op] != "":
		return w.op(plain[n.Op], args)
	case n.Op.Arity() > 0:
		return w.elementwise(n.Op, args)
	}
	return w.array(n, args)
}

func (w *writer) elementwise(op ir.Op, args []string) string {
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

func (w *writer) array(n *ir.Node, args []string) string {
	switch n.Op {
	case ir.Constant:
		return w.constant(w.fresh("constant"), n.Dims, n.Values)
	case ir.Reshape:
		return w.apply("Reshape", args[0], w.list(n.Dims...))
	case ir.Broadcast:
		return w.apply("Expand", args[0], w.list(n.Dims...))
	case ir.Transpose:
		return w.op("Transpose", args, intsAttribute("perm", n.Axes))
	case ir.Concat:
		return w.op("Concat", args, intAttribute("axis", n.Axes[0]))
	case ir.Conv: // ONNX has the channels first
		permute := func(x string, axes ...int) string {
			return w.op("Transpose", []string{x}, intsAttribute("perm", axes))
		}
		c, inputs := n.Window(), []string{permute(args[0], 0, 3, 1, 2), permute(args[1], 3, 2, 0, 1)}
		strides, pads := []int{c.Stride, c.Stride}, []int{c.Pad, c.Pad, c.Pad, c.Pad}
		return permute(w.op("Conv", inputs, intsAttribute("strides", strides), intsAttribute("pads", pads)), 0, 2, 3, 1)
	case ir.Slice:
		axes := make([]int, len(n.Dims))
		for i := range axes {
			axes[i] = i
		}
		starts, ends := w.list(n.Starts...), w.list(n.SliceEnds()...)
		return w.apply("Slice", args[0], starts, ends, w.list(axes...), w.list(n.Steps...))
	case ir.ReduceSum: // the one reduction whose axes are an input in opset 13
		return w.op("ReduceSum", []string{args[0], w.list(n.Axes...)}, intAttribute("keepdims", 0))
	case ir.ReduceMax, ir.ReduceMin:
		return w.op(n.Op.String(), args, intsAttribute("axes", n.Axes), intAttribute("keepdims", 0))
	default:
		return ""
	}
}
