package methods

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/policies"
)

// twoHills is the log of 0.7 N(0.5, 0.2^2) + 0.3 N(-0.5, 0.2^2), but for a constant.
func twoHills(a float64) float64 {
	return math.Log(0.7*math.Exp(-12.5*(a-0.5)*(a-0.5)) + 0.3*math.Exp(-12.5*(a+0.5)*(a+0.5)))
}

// twoHillsQ is a critic for which exp(Q / alpha) is exp(twoHills), whatever the offset.
func twoHillsQ(alpha, offset float64) critics.Func {
	return func(_, a *Node) *Node {
		hill := func(weight, centre float64) *Node {
			return MulScalar(Exp(MulScalar(Square(SubScalar(a, centre)), -12.5)), weight)
		}
		return AddScalar(MulScalar(Log(Add(hill(0.7, 0.5), hill(0.3, -0.5))), alpha), offset)
	}
}

// wantBoltzmann checks the Kolmogorov distance of actions from the law exp(logDensity) on [-1, 1].
// For twoHills, a uniform law is 0.21 away, the best normal one 0.1, and the higher hill alone 0.3.
func wantBoltzmann(t *testing.T, actions []float32, logDensity func(float64) float64, tolerance float64) {
	t.Helper()
	const cells = 400
	below := make([]float64, cells+1)
	for i := range cells {
		below[i+1] = below[i] + math.Exp(logDensity(2*(float64(i)+0.5)/cells-1))
	}
	actions = slices.Sorted(slices.Values(actions))
	distance := 0.0
	for i, mass := range below {
		count, _ := slices.BinarySearch(actions, 2*float32(i)/cells-1)
		distance = max(distance, math.Abs(float64(count)/float64(len(actions))-mass/below[cells]))
	}
	t.Logf("distance %.3f", distance)
	wantNear(t, "the distance from exp(Q / alpha)", distance, 0, tolerance)
}

// uniformPulls tries every action alike.
func uniformPulls(reward func(a float64) float64) pull {
	return func(rng *rand.Rand, action []float32) float64 {
		action[0] = 2*rng.Float32() - 1
		return reward(float64(action[0]))
	}
}

// wantClimbs runs a method's whole update, with one candidate, on a hill that stands on a high
// plain. Its loss alone must find the top.
func wantClimbs(t *testing.T, method string, updates int) {
	t.Helper()
	b := newBandit(t, method, 1, updates, map[string]any{"candidates": 1, "noise_start": 0.2, "batch": 64})
	b.train(uniformPulls(func(a float64) float64 { return 3 - (a-0.4)*(a-0.4) }))
	actions, _ := b.act(policies.ActorOptions{})
	mean, _ := moments(actions)
	wantNear(t, "the mean action", mean, 0.4, 0.1)
}
