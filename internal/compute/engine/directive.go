package engine

import (
	"bytes"
	"encoding/json"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

// GoMLX has no way to add an operation, and its only hook for a custom gradient is on Identity. So the
// layers speak to the builder through the graph: a constant of bytes names an operation, and the Identity
// nodes that follow carry its arguments. The last of them takes the operation's value and the gradient.

const directivePrefix = "stride/engine:"

// directive is an operation that is still collecting its arguments.
type directive struct {
	Op     ir.Op
	Arity  int
	Window ir.Window `json:",omitzero"` // of a convolution

	args []*ir.Node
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
	return directive{Op: op}.give(gradient, args...)
}

func (d directive) give(gradient func(result, v *graph.Node) *graph.Node, args ...*graph.Node) *graph.Node {
	d.Arity = len(args)
	text, _ := json.Marshal(d) // integers always encode
	graph.Const(args[0].Graph(), append([]byte(directivePrefix), text...))
	for _, arg := range args[:len(args)-1] {
		graph.Identity(arg)
	}
	return graph.IdentityWithCustomGradient(args[len(args)-1], gradient)
}

// parseDirective returns nil for an ordinary constant.
func parseDirective(flat any) *directive {
	data, _ := flat.([]byte)
	rest, ok := bytes.CutPrefix(data, []byte(directivePrefix))
	var d directive
	if !ok || json.Unmarshal(rest, &d) != nil {
		return nil
	}
	return &d
}

// follow gives the pending directive its next argument.
func (f *function) follow(arg *ir.Node) *ir.Node {
	d := f.pending
	if d.args = append(d.args, arg); len(d.args) < d.Arity {
		return arg
	}
	f.pending = nil
	switch d.Op {
	case ir.Copy:
		return d.args[0]
	case ir.Conv, ir.ConvImages, ir.ConvWeights:
		return f.ir.Convolution(d.Op, d.Window, d.args[0], d.args[1])
	}
	return f.ir.Map(d.Op, d.args[:d.Op.Arity()]...)
}
