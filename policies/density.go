package policies

import (
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// maxProbes is the most reverse passes that a divergence takes.
const maxProbes = 8

// LogDensity returns the log density, at each row of u, of the law that a velocity field carries
// standard normal noise to. It follows the field back from time 1 in Euler steps, adding up its
// divergence. The result is a constant of shape [rows, 1].
func LogDensity(b *nn.Builder, velocity func(x, t *Node) *Node, u *Node, steps int) *Node {
	x, growth := u, b.Full(0, nn.Rows(u), 1)
	for i := steps; i > 0; i-- {
		x = nn.Detach(x)
		v := velocity(x, b.Full(float64(i)/float64(steps), nn.Rows(u), 1))
		growth = Add(growth, DivScalar(divergence(b, v, x), steps))
		x = Sub(x, DivScalar(v, steps))
	}
	logNormal := nn.RowSum(MulScalar(AddScalar(Square(x), math.Log(2*math.Pi)), -0.5))
	return StopGradient(Sub(logNormal, growth))
}

// divergence is the trace of dv/dx in each row. It is exact for up to maxProbes columns, and
// beyond that Hutchinson's estimate from random signs.
func divergence(b *nn.Builder, v, x *Node) *Node {
	along := func(e *Node) *Node { return nn.RowSum(Mul(e, Gradient(ReduceAllSum(Mul(e, v)), x)[0])) }
	trace, size := b.Full(0, nn.Rows(x), 1), nn.Columns(x)
	if size > maxProbes {
		for range maxProbes {
			trace = Add(trace, along(StopGradient(Sign(b.NormalLike(x)))))
		}
		return DivScalar(trace, maxProbes)
	}
	for i := range size {
		axis := make([]float32, size)
		axis[i] = 1
		trace = Add(trace, along(b.Row(axis)))
	}
	return trace
}
