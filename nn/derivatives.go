package nn

import . "github.com/gomlx/gomlx/pkg/core/graph"

// Detach returns x cut off from what made it. Unlike StopGradient's result, it can still be
// differentiated with respect to.
func Detach(x *Node) *Node { return Identity(StopGradient(x)) }

// RowGradient returns the gradient of each row of f(x) with respect to that row of x, as a
// constant. Rows must not depend on one another.
func RowGradient(f func(x *Node) *Node, x *Node) *Node {
	x = Detach(x)
	return StopGradient(Gradient(ReduceAllSum(f(x)), x)[0])
}

// JVP returns y = f(at...) and its derivative along the tangents, one for each input.
// Both can be differentiated with respect to the weights in f, but not with respect to the inputs.
func JVP(f func(x ...*Node) *Node, at, tangents []*Node) (y, dy *Node) {
	x := make([]*Node, len(at))
	for i := range at {
		x[i] = Detach(at[i])
	}
	y = f(x...)

	// GoMLX has no forward mode. The pullback of a dummy u is linear in u, so its own gradient is
	// the forward derivative. The first pass is then dead code, and costs nothing to run.
	u := Detach(OnesLike(y))
	pullbacks := Gradient(ReduceAllSum(Mul(y, u)), x...)
	along := ReduceAllSum(Mul(pullbacks[0], StopGradient(tangents[0])))
	for i := 1; i < len(x); i++ {
		along = Add(along, ReduceAllSum(Mul(pullbacks[i], StopGradient(tangents[i]))))
	}
	return y, Gradient(along, u)[0]
}
