package methods

import (
	"fmt"
	"math/rand/v2"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// For latents N(0, 1/4) and Q = u, the inner value's slope is 1/2 at time 0 and 1 at time 1, and ten
// Euler steps move the mean by 0.66 guidance. Guiding with Q's own slope would move it by 0.81.
func TestQFlowFollowsTheInnerValue(t *testing.T) {
	settings := map[string]any{"guidance": 0.5, "normalize_gradient": false, "flow_steps": 10, "learning_rate": 1e-2}
	b := newBandit(t, "qflow", 1, 1200, settings)
	m := b.algorithm.(*qflow)
	b.only(func(u *Update) { m.trainPolicy(u, func(_, a *Node) *Node { return m.Squash.Invert(a) }) })
	b.train(normalLatents(0, 0.5))
	_, latents := b.act(policies.ActorOptions{})
	wantMoments(t, latents, 0.33, 0.43, 0.03)

	atTheEnd := b.eval(1, func(g *nn.Builder, s *Node) *Node {
		return m.innerValue(g, s, g.Full(0.4, 1, 1), g.Full(1, 1, 1))
	})
	wantNear(t, "the value of a finished latent", atTheEnd[0], 0.4, 0.03)
}

// Normalised, the guidance is the same for rewards of any size.
func TestQFlowClimbsItsOwnCritic(t *testing.T) {
	for _, scale := range []float64{0.3, 3} {
		t.Run(fmt.Sprint(scale), func(t *testing.T) {
			settings := map[string]any{"guidance": 0.5, "tau": 0.1, "batch": 128, "learning_rate": 1e-2}
			b := newBandit(t, "qflow", 1, 600, settings)
			b.train(func(rng *rand.Rand, action []float32) float64 {
				normalLatents(0, 0.5)(rng, action)
				return scale * float64(action[0])
			})
			_, latents := b.act(policies.ActorOptions{})
			mean, _ := moments(latents)
			wantNear(t, "the mean latent", mean, 0.37, 0.08)
		})
	}
}
