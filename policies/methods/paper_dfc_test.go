package methods

import (
	"fmt"
	"math/rand/v2"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// returnsAt draws from the return flow, and gives the quantile critic's outputs, at the action 0.
func returnsAt(b *bandit) (samples, quantiles []float32) {
	samples = b.eval(4096, func(g *nn.Builder, s *Node) *Node {
		return b.algorithm.(*dfc).returnFlow().Sample(g, Concatenate([]*Node{s, s}, 1))
	})
	return samples, b.eval(1, func(g *nn.Builder, s *Node) *Node { return b.design.Critic.Outputs(g, s, s)[0] })
}

// A reward of 4 on a quarter of the pulls, and else 0. Outputs that were not tied to their levels
// would all shrink to the median.
func TestDFCLearnsATwoValuedReturn(t *testing.T) {
	settings := map[string]any{
		"quantiles":     8,
		"kappa":         0.05,
		"flow_steps":    1,
		"samples":       1,
		"return_steps":  10,
		"learning_rate": 1e-2,
	}
	b := newBandit(t, "dfc", 1, 1000, settings)
	b.train(func(rng *rand.Rand, action []float32) float64 { action[0] = 0; return float64(4 * (rng.IntN(4) / 3)) })
	samples, quantiles := returnsAt(b)
	wantNear(t, "the share of returns near 0", share(samples, -0.5, 0.5), 0.75, 0.06)
	wantNear(t, "the share of returns near 4", share(samples, 3.5, 4.5), 0.25, 0.06)
	for i, want := range []float64{0, 0, 0, 0, 0, 0, 4, 4} {
		wantNear(t, fmt.Sprint("quantile ", i), quantiles[i], want, 0.2)
	}
	wantNear(t, "Q", b.qAt(0), 1, 0.08)
}

// Rewards N(1, 1) at a discount of 1/2 add up to N(2, 4/3). Ten Euler steps shrink a spread by about
// an eighth, in the target and again in the sample.
func TestDFCBootstrapsTheLawOfTheReturn(t *testing.T) {
	b := newBandit(t, "dfc", 1, 800, map[string]any{"tau": 0.1, "flow_steps": 1, "return_steps": 10, "batch": 128})
	b.trainLooping(0.5, func(rng *rand.Rand, action []float32) float64 {
		rewardIsAction(rng, action)
		return 1 + rng.NormFloat64()
	})
	samples, _ := returnsAt(b)
	wantMoments(t, samples, 2, 1, 0.1)
	wantNear(t, "Q", b.qAt(0), 2, 0.1)
}

func TestDFCActorClimbsTheMeanAndNotTheMedian(t *testing.T) {
	b := newBandit(t, "dfc", 1, 600, map[string]any{"alpha": 0.01, "flow_steps": 1, "return_steps": 1, "samples": 1})
	b.train(func(rng *rand.Rand, action []float32) float64 {
		a := rewardIsAction(rng, action)
		if rng.IntN(4) == 0 {
			return 3 + 2*a
		}
		return 1 - 0.1*a
	})
	actions, _ := b.act(policies.ActorOptions{})
	wantMoments(t, actions, 1, 0, 0.1)
}
