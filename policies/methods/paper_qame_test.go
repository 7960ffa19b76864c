package methods

import (
	"math"
	"math/rand/v2"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// With Q = a, the best edit has the law exp(sigma_a delta / eta) on (-1, 1). At sigma_a / eta = 2 its mean is
// coth 2 - 1/2 = 0.537. The flow is held at 0.
func TestQAMEEditsByTheBoltzmannLaw(t *testing.T) {
	b := newBandit(t, "qam-e", 1, 300, map[string]any{"edit_scale": 0.2, "alpha": 0.1, "predict": predictAction})
	b.setOutput("actor", 0)
	b.only(func(u *Update) {
		loss, _ := b.algorithm.(*qamE).editLoss(u, actionAsQ)
		u.Minimize("edit_loss", loss, "edit")
	})
	b.train(noData)
	actions, _ := b.act(policies.ActorOptions{Explore: true})
	mean, _ := moments(actions)
	wantNear(t, "the mean action", mean, 0.2*(1/math.Tanh(2)-0.5), 0.01)
	wantNear(t, "the share within sigma_a of the flow's action", share(actions, -0.2001, 0.2001), 1, 0)
}

// The whole update. The data's actions are all near 0, so only the edit can go further; its entropy meets the target.
func TestQAMELeavesTheDataByItsEdit(t *testing.T) {
	settings := map[string]any{
		"hidden":        "16,16",
		"batch":         64,
		"learning_rate": 2e-2,
		"flow_steps":    2,
		"predict":       predictAction,
		"tilt":          0,
		"edit_scale":    0.5,
	}
	b := newBandit(t, "qam-e", 1, 800, settings)
	b.train(func(rng *rand.Rand, action []float32) float64 {
		action[0] = 0.4*rng.Float32() - 0.2
		return float64(action[0])
	})
	actions, _ := b.act(policies.ActorOptions{})
	if mean, _ := moments(actions); mean < 0.3 || mean > 0.55 {
		t.Errorf("the mean action is %.2f; want most of the edit's 0.5", mean)
	}
	entropy, _ := moments(b.eval(4096, func(g *nn.Builder, s *Node) *Node {
		_, logDensity := b.design.Sampler.(policies.Edited).Draw(g, s)
		return Neg(logDensity)
	}))
	wantNear(t, "the edit's entropy", entropy, -0.5, 0.15)
}
