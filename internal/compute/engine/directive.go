package engine

import (
	"strings"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

// GoMLX has no way to add an operation, and its only hook for a custom gradient is on Identity. So the
// layers speak to the builder through the graph: a constant of bytes names an operation, and the Identity
// nodes that follow carry its arguments. The last of them takes the operation's value and the gradient.

const directivePrefix = "stride/engine:"

// directive is an operation that is still collecting its arguments.
type directive struct {
	op    ir.Op
	arity int
	args  []*ir.Node
}

// onEngine reports whether x is being recorded by this package.
func onEngine(x *graph.Node) bool {
	switch x.Graph().Backend().(type) {
	case *Backend, *tapeBackend:
		return true
	}
	return false
}

// intrinsic returns op(args...), where ir.Copy means the first argument, for a graph that is onEngine.
// The gradient reaches the last argument alone, and is gradient(result, v).
func intrinsic(op ir.Op, gradient func(result, v *graph.Node) *graph.Node, args ...*graph.Node) *graph.Node {
	graph.Const(args[0].Graph(), append([]byte(directivePrefix), byte(op), byte(len(args))))
	for _, arg := range args[:len(args)-1] {
		graph.Identity(arg)
	}
	return graph.IdentityWithCustomGradient(args[len(args)-1], gradient)
}

// parseDirective returns nil for an ordinary constant.
func parseDirective(flat any) *directive {
	data, _ := flat.([]byte)
	rest, ok := strings.CutPrefix(string(data), directivePrefix)
	if !ok || len(rest) != 2 {
		return nil
	}
	return &directive{op: ir.Op(rest[0]), arity: int(rest[1])}
}

// follow gives the pending directive its next argument.
func (f *function) follow(arg *ir.Node) *ir.Node {
	d := f.pending
	if d.args = append(d.args, arg); len(d.args) < d.arity {
		return arg
	}
	f.pending = nil
	if d.op == ir.Copy {
		return d.args[0]
	}
	return f.ir.Map(d.op, d.args[:d.op.Arity()]...)
}
