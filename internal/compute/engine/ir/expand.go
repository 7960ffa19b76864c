package ir

// Expanded returns the same computation without GELU, Mish, ReLU, their derivatives and those of Conv, for
// an exporter that knows only the basic operations.
func (g *Graph) Expanded() *Graph {
	return g.rewritten(func(b *Builder, n *Node, args []*Node) *Node {
		switch {
		case n.Op == ConvImages:
			return b.expandConvImages(n.Window(), args[0], args[1])
		case n.Op == ConvWeights:
			return b.expandConvWeights(n.Window(), args[0], args[1])
		case n.Op < GELU:
			return nil
		}
		return b.expand(n.Op, args[0], args[len(args)-1])
	})
}

func (b *Builder) expand(op Op, x, v *Node) *Node {
	c := b.Scalar
	add := func(x, y *Node) *Node { return b.Map(Add, x, y) }
	mul := func(x, y *Node) *Node { return b.Map(Mul, x, y) }
	switch op {
	case ReLU:
		return b.add(Node{Op: Max, Args: []*Node{x, c(0)}, Dims: x.Dims})
	case ReLUBack:
		return b.Map(Where, b.Map(Less, c(0), x), v, c(0))
	case GELU, GELUBack:
		square := mul(x, x)
		t := b.Map(Tanh, mul(x, add(mul(square, c(GELUScale*GELUCubic)), c(GELUScale))))
		gate := add(mul(t, c(0.5)), c(0.5))
		if op == GELU {
			return mul(x, gate)
		}
		slope := add(mul(square, c(6*GELUScale*GELUCubic)), c(2*GELUScale))
		return mul(v, add(gate, mul(mul(x, slope), mul(gate, b.Map(Sub, c(1), gate)))))
	default:
		limited := b.Map(Min, x, c(MishLimit))
		e := b.Map(Exp, limited)
		n := mul(e, add(e, c(2)))
		d := add(n, c(2))
		if op == Mish {
			return mul(x, b.Map(Div, n, d))
		}
		bend := b.Map(Div, mul(mul(limited, c(4)), mul(e, add(e, c(1)))), d)
		return mul(v, b.Map(Div, add(n, bend), d))
	}
}
