package ir

import (
	"math"
	"slices"
)

// Map adds an elementwise operation. Broadcasts move from its arguments to its result, so that the work is
// done on the fewest elements.
func (b *Builder) Map(op Op, args ...*Node) *Node {
	dims := broadcastDims(args)
	args = slices.Clone(args)
	for i, arg := range args {
		if arg.Op == Broadcast {
			args[i] = arg.Args[0]
		}
	}
	if commutes(op) && inWrongOrder(args[0], args[1]) {
		args[0], args[1] = args[1], args[0]
	}
	n := b.fold(op, args)
	if n == nil {
		n = b.rewrite(op, args)
	}
	if n == nil {
		n = b.add(Node{Op: op, Args: args, Dims: broadcastDims(args)})
	}
	return b.Broadcast(n, dims)
}

func commutes(op Op) bool {
	return op == Add || op == Mul || op == Max || op == Min || op == Equal || op == NotEqual
}

// inWrongOrder puts scalar constants last, and otherwise the older node first.
func inWrongOrder(x, y *Node) bool {
	_, xConstant := x.Scalar()
	_, yConstant := y.Scalar()
	if xConstant != yConstant {
		return xConstant
	}
	return x.ID > y.ID
}

func broadcastDims(args []*Node) []int {
	var dims []int
	for _, arg := range args {
		if len(dims) == 0 {
			dims = slices.Clone(arg.Dims)
		}
		for axis, dim := range arg.Dims {
			dims[axis] = max(dims[axis], dim)
		}
	}
	return dims
}

// fold evaluates an operation on scalar constants. The planner does the same for larger ones.
func (b *Builder) fold(op Op, args []*Node) *Node {
	var values [3]float32
	for i, arg := range args {
		var ok bool
		if values[i], ok = arg.Scalar(); !ok {
			return nil
		}
	}
	return b.Scalar(op.Eval(values[0], values[1], values[2]))
}

// rewrite returns a cheaper equivalent, or nil. No rule hides a NaN or an infinity: x*0 and x-x stay.
func (b *Builder) rewrite(op Op, args []*Node) *Node {
	x, y := args[0], args[min(1, len(args)-1)]
	switch {
	case op == Neg && x.Op == Neg:
		return x.Args[0]
	case (op == Add || op == Sub) && y.is(0), (op == Mul || op == Div || op == Pow) && y.is(1):
		return x
	case op == Add && y.Op == Neg:
		return b.Map(Sub, x, y.Args[0])
	case op == Add && x.Op == Neg:
		return b.Map(Sub, y, x.Args[0])
	case op == Sub && y.Op == Neg:
		return b.Map(Add, x, y.Args[0])
	case op == Max && y.is(0):
		return b.Map(ReLU, x)
	case op == ReLUBack && x.Op != ReLU: // the output has the same signs, and is kept anyway
		return b.Map(ReLUBack, b.Map(ReLU, x), y)
	case op == Div:
		if divisor, ok := y.Scalar(); ok && hasExactReciprocal(divisor) {
			return b.Map(Mul, x, b.Scalar(1/divisor))
		}
	case op == Pow && y.is(2):
		return b.Map(Mul, x, x)
	case op == Pow && y.is(3):
		return b.Map(Mul, x, b.Map(Mul, x, x))
	case op == Pow && y.is(-1):
		return b.Map(Div, b.Scalar(1), x)
	case op == Where:
		if condition, ok := x.Scalar(); ok && condition == 0 {
			return args[2]
		} else if ok || y == args[2] {
			return y
		}
	}
	return nil
}

func hasExactReciprocal(v float32) bool {
	fraction, exponent := math.Frexp(float64(v))
	return math.Abs(fraction) == 0.5 && -100 < exponent && exponent < 100
}

// MatMul adds the product of two matrices.
func (b *Builder) MatMul(x, y *Node) *Node {
	return b.add(Node{Op: MatMul, Args: []*Node{x, y}, Dims: []int{x.Dims[0], y.Dims[1]}})
}

// Reduce adds ReduceSum, ReduceMax or ReduceMin over the given axes.
func (b *Builder) Reduce(op Op, x *Node, axes []int) *Node {
	var dims, kept, reduced []int
	for axis, dim := range x.Dims {
		if !slices.Contains(axes, axis) {
			dims = append(dims, dim)
		}
		if dim > 1 && slices.Contains(axes, axis) {
			reduced = append(reduced, axis)
		} else {
			kept = append(kept, dim)
		}
	}
	if len(reduced) == 0 {
		return b.Reshape(x, dims)
	}

	// Reducing a stack, such as an ensemble's outputs, needs no stack.
	if x.Op == Concat && slices.Equal(x.Axes, reduced) && len(x.Args) == x.Dims[reduced[0]] {
		total := x.Args[0]
		for _, part := range x.Args[1:] {
			total = b.Map(op.Combiner(), total, part)
		}
		return b.Reshape(total, dims)
	}
	return b.Reshape(b.add(Node{Op: op, Args: []*Node{x}, Axes: reduced, Dims: kept}), dims)
}
