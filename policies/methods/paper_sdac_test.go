package methods

import (
	"math"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// For exp(Q / lambda) = N(m, c^2), the mean noise is spread (x - signal m) / (signal^2 c^2 + spread^2).
func TestSDACEstimatesTheNoiseOfAGaussian(t *testing.T) {
	b := newBandit(t, "sdac", 1, 0, map[string]any{"squash": "clip", "draws": 256})
	half := math.Sqrt(0.5)
	noise, _ := moments(b.eval(500, func(g *nn.Builder, s *Node) *Node {
		q := func(_, a *Node) *Node { return AddScalar(MulScalar(Square(SubScalar(a, 0.1)), -25), 100) }
		noised := policies.Noised{X: AddScalar(s, 0.7), Signal: AddScalar(s, half), Spread: AddScalar(s, half)}
		return b.algorithm.(*sdac).expectedNoise(g, q, g.Full(2), s, noised)
	}))
	wantNear(t, "the mean noise", noise, half*(0.7-half*0.1)/(0.5*0.04+0.5), 0.01)
}

// The noised actions come from a uniform policy, so the modes and their sizes come from Q alone.
func TestSDACRecoversTheBoltzmannPolicy(t *testing.T) {
	settings := map[string]any{"noise_scale": 1, "sampler_steps": 32, "draws": 64, "batch": 128, "learning_rate": 1e-2}
	b := newBandit(t, "sdac", 1, 2000, settings)
	b.only(func(u *Update) {
		loss := b.algorithm.(*sdac).actorLoss(u, twoHillsQ(0.2, 3), u.Full(0.2), u.Observation, u.Latent)
		u.Minimize("actor_loss", loss, "actor")
	})
	b.train(normalLatents(0, 1))
	actions, _ := b.act(policies.ActorOptions{Mode: "sample"})
	wantBoltzmann(t, actions, twoHills, 0.06)
}

func TestSDACClimbsWithoutSelection(t *testing.T) { wantClimbs(t, "sdac", 600) }

// Noise of 0.1 on two components has an entropy of log(2 pi e 0.01), and lambda is 3 * 0.1.
func TestSDACValuesTheEntropyOfItsNoise(t *testing.T) {
	settings := map[string]any{"soft_target": true, "noise_start": 0.1, "temperature": 3, "batch": 8}
	target := 1 + 0.3*math.Log(2*math.Pi*math.E*0.01)
	wantNear(t, "the loss", newBandit(t, "sdac", 2, 1, settings).criticLossAgainst(1, 3), target*target, 1e-5)
}
