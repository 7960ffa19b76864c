package policies

import (
	"math"
	"slices"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// LogDensity returns the log density, at each row of u, of the law that a velocity field carries
// standard normal noise to. It is LogDensities with 8 probes.
func LogDensity(b *nn.Builder, velocity func(x, t *Node) *Node, u *Node, steps int) *Node {
	return LogDensities(b, velocity, []*Node{u}, steps, 8)[0]
}

// LogDensities returns that log density for several latents of one shape, each as a constant of shape [rows, 1]. It
// follows the field back from time 1 in Euler steps, adding up its divergence, which takes a reverse pass for each
// probe. The latents share their probes, so most of an estimate's error cancels in a difference between two of them.
func LogDensities(b *nn.Builder, velocity func(x, t *Node) *Node, latents []*Node, steps, probes int) []*Node {
	x, rows := slices.Clone(latents), nn.Rows(latents[0])
	logs := slices.Repeat([]*Node{b.Full(0, rows, 1)}, len(x))
	for i := steps; i > 0; i-- {
		directions := traceProbes(b, x[0], probes)
		for k := range x {
			at := nn.Detach(x[k])
			v := velocity(at, b.Full(float64(i)/float64(steps), rows, 1))
			for _, e := range directions {
				growth := nn.RowSum(Mul(e, Gradient(ReduceAllSum(Mul(e, v)), at)[0]))
				logs[k] = Sub(logs[k], DivScalar(growth, steps))
			}
			x[k] = Sub(at, DivScalar(v, steps))
		}
	}
	for k := range x {
		logNormal := nn.RowSum(MulScalar(AddScalar(Square(x[k]), math.Log(2*math.Pi)), -0.5))
		logs[k] = StopGradient(Add(logs[k], logNormal))
	}
	return logs
}

// traceProbes returns up to n directions e, over which e J e sums to the trace of a Jacobian J at x. The sum is exact
// for up to n columns, and beyond that Hutchinson's estimate from random signs.
func traceProbes(b *nn.Builder, x *Node, n int) []*Node {
	size := nn.Columns(x)
	directions := make([]*Node, min(size, n))
	for i := range directions {
		if size > n {
			directions[i] = StopGradient(DivScalar(Sign(b.NormalLike(x)), math.Sqrt(float64(n))))
			continue
		}
		axis := make([]float32, size)
		axis[i] = 1
		directions[i] = b.Row(axis)
	}
	return directions
}
