package methods

import (
	"fmt"
	"math"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

func trainDIMEActor(t *testing.T, updates int, alpha float64, q critics.Func) *bandit {
	t.Helper()
	b := newBandit(t, "dime", 1, updates, map[string]any{
		"alpha":         alpha,
		"sampler_steps": 16,
		"batch":         64,
		"actor_every":   1,
		"learning_rate": 1e-2,
		"momentum":      0.9,
	})
	b.only(func(u *Update) { b.algorithm.(*dime).trainActor(u, q) })
	b.train(noData)
	return b
}

// bound is the mean of the sampler's entropy bound, plus gain times the action.
func (b *bandit) bound(gain float64) float64 {
	mean, _ := moments(b.eval(8192, func(g *nn.Builder, s *Node) *Node {
		u, entropy := b.design.Sampler.(policies.Langevin).Draw(g, b.design.Squash, s)
		return Add(entropy, MulScalar(b.design.Squash.Apply(u), gain))
	}))
	return mean
}

// For Q / alpha = 2a, the objective rises towards log sinh 2 and cannot pass it.
func TestDIMENearsItsBound(t *testing.T) {
	b := trainDIMEActor(t, 500, 0.5, func(_, a *Node) *Node { return a })
	if gap := math.Log(math.Sinh(2)) - b.bound(2); gap < -0.02 || gap > 0.2 {
		t.Errorf("the objective is %.3f under its bound", gap)
	}
	actions, _ := b.act(policies.ActorOptions{})
	wantMoments(t, actions, 0.537, 0.417, 0.04)
}

func TestDIMERecoversTheBoltzmannPolicy(t *testing.T) {
	actions, _ := trainDIMEActor(t, 1200, 0.2, twoHillsQ(0.2, 3)).act(policies.ActorOptions{})
	wantBoltzmann(t, actions, twoHills, 0.06)
}

// A looping state's value is (r + gamma alpha H) / (1 - gamma). It lies outside the first atoms.
func TestDIMECriticLearnsTheSoftValue(t *testing.T) {
	for _, crossQ := range []bool{false, true} {
		t.Run(fmt.Sprint("crossq=", crossQ), func(t *testing.T) {
			b := newBandit(t, "dime", 1, 600, map[string]any{
				"crossq":        crossQ,
				"renorm_after":  300,
				"tau":           0.2,
				"alpha":         1,
				"actor_every":   1,
				"batch":         64,
				"atoms":         21,
				"learning_rate": 1e-2,
			})
			b.only(func(u *Update) {
				m := b.algorithm.(*dime)
				if u.Minimize("critic_loss", m.criticLoss(u), "critic"); !crossQ {
					u.Design.Critic.UpdateTarget(u.Builder, m.Tau)
				}
			})
			b.trainLooping(0.5, uniformPulls(func(a float64) float64 { return 3 + a }))
			// The actor has not learned, so its mean action is 0.
			wantNear(t, "Q", b.qAt(0.4), 6.4+b.bound(0), 0.15)
		})
	}
}
