package engine

import (
	"reflect"
	"sync"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
)

var installOnce sync.Once

// InstallMatMulGradient replaces GoMLX's gradient of a product of two matrices, which goes through a
// batch x in x out array, by two matrix products. Other products keep the stock rule. It also adds the
// rules that GoMLX lacks for Pad, Clamp, Rsqrt, Expm1, Floor, Ceil and Identity.
//
// It affects every backend. Call it before any goroutine takes a gradient; further calls do nothing.
func InstallMatMulGradient() {
	installOnce.Do(func() {
		rules := graph.VJPRegistration
		stock := rules[graph.NodeTypeDotGeneral]
		rules[graph.NodeTypeDotGeneral] = func(node *graph.Node, vs []*graph.Node, shape shapes.Shape) []*graph.Node {
			if gradients := matMulGradient(node, vs[0]); gradients != nil {
				return gradients
			}
			return stock(node, vs, shape)
		}
		for kind, rule := range missingGradients {
			if rules[kind] == nil {
				rules[kind] = func(node *graph.Node, vs []*graph.Node, _ shapes.Shape) []*graph.Node {
					return rule(node, vs[0])
				}
			}
		}
	})
}

// attribute reads one of the settings of a node, which GoMLX does not export.
func attribute(node *graph.Node, name string) reflect.Value {
	return reflect.ValueOf(node).Elem().FieldByName("inputs").Elem().Elem().FieldByName(name)
}

// matMulGradient returns nil unless node is a plain product of two matrices.
func matMulGradient(node, v *graph.Node) []*graph.Node {
	x, y := node.Inputs()[0], node.Inputs()[1]
	xAxes, yAxes := attribute(node, "lhsContractingAxes"), attribute(node, "rhsContractingAxes")
	if x.Rank() != 2 || y.Rank() != 2 || node.Rank() != 2 || xAxes.Len() != 1 || !attribute(node, "config").IsZero() {
		return nil
	}
	xInner, yInner := int(xAxes.Index(0).Int()), int(yAxes.Index(0).Int())
	contract := func(a *graph.Node, aAxis int, b *graph.Node, bAxis int) *graph.Node {
		return graph.Dot(a, b).General([]int{aAxis}, nil, []int{bAxis}, nil)
	}
	var dx, dy *graph.Node
	if xInner == 1 {
		dx = contract(v, 1, y, 1-yInner)
	} else {
		dx = contract(y, 1-yInner, v, 1)
	}
	if yInner == 0 {
		dy = contract(x, 1-xInner, v, 0)
	} else {
		dy = contract(v, 0, x, 1-xInner)
	}
	return []*graph.Node{dx, dy}
}

var missingGradients = map[graph.NodeType]func(node, v *graph.Node) []*graph.Node{
	graph.NodeTypeIdentity: func(_, v *graph.Node) []*graph.Node { return []*graph.Node{v} },
	graph.NodeTypeFloor:    func(_, _ *graph.Node) []*graph.Node { return []*graph.Node{nil} },
	graph.NodeTypeCeil:     func(_, _ *graph.Node) []*graph.Node { return []*graph.Node{nil} },
	graph.NodeTypeExpm1: func(node, v *graph.Node) []*graph.Node {
		return []*graph.Node{graph.Mul(v, graph.Exp(node.Inputs()[0]))}
	},
	graph.NodeTypeRsqrt: func(node, v *graph.Node) []*graph.Node {
		return []*graph.Node{graph.Mul(v, graph.MulScalar(graph.Mul(node, graph.Square(node)), -0.5))}
	},
	graph.NodeTypeClamp: clampGradient,
	graph.NodeTypePad:   padGradient,
}

func clampGradient(node, v *graph.Node) []*graph.Node {
	low, x, high := node.Inputs()[0], node.Inputs()[1], node.Inputs()[2]
	above := graph.GreaterThan(graph.Max(x, low), high)
	below := graph.LogicalAnd(graph.LessThan(x, low), graph.LogicalNot(above))
	share := func(input, chosen *graph.Node) *graph.Node {
		return sumTo(graph.Where(chosen, v, graph.ZerosLike(v)), input.Shape())
	}
	inside := graph.LogicalNot(graph.LogicalOr(below, above))
	return []*graph.Node{share(low, below), share(x, inside), share(high, above)}
}

// sumTo undoes a broadcast.
func sumTo(v *graph.Node, shape shapes.Shape) *graph.Node {
	if shape.IsScalar() {
		return graph.ReduceAllSum(v)
	}
	for axis, dim := range shape.Dimensions {
		if dim != v.Shape().Dim(axis) {
			v = graph.ReduceAndKeep(v, graph.ReduceSum, axis)
		}
	}
	return v
}

// padGradient lets a JVP pass through Slice, whose gradient is a Pad.
func padGradient(node, v *graph.Node) []*graph.Node {
	config := attribute(node, "axesConfig")
	undo := make([]graph.PadAxis, node.Rank())
	ranges := make([]graph.SliceAxisSpec, node.Rank())
	for axis, dim := range node.Inputs()[0].Shape().Dimensions {
		var start, end, step = 0, 0, 1
		if axis < config.Len() {
			field := func(name string) int { return int(config.Index(axis).FieldByName(name).Int()) }
			start, end, step = field("Start"), field("End"), field("Interior")+1
		}
		undo[axis] = graph.PadAxis{Start: max(-start, 0), End: max(-end, 0)}
		start = max(start, 0)
		ranges[axis] = graph.AxisRange(start, start+(dim-1)*step+1).Stride(step)
	}
	inside := graph.Slice(graph.Pad(v, graph.ScalarZero(v.Graph(), v.DType()), undo...), ranges...)
	return []*graph.Node{inside, graph.Sub(graph.ReduceAllSum(v), graph.ReduceAllSum(inside))}
}
