package methods

import (
	"math/rand/v2"
	"testing"

	"github.com/stride-rl/stride/policies"
)

// The flow map of N(m, s^2) sends z to m + s z. One Euler step of its flow would give m alone.
func TestBCLearnsTheGaussianFlowMap(t *testing.T) {
	for _, consistency := range []string{"eulerian", "progressive", "lagrangian"} {
		t.Run(consistency, func(t *testing.T) {
			b := newBandit(t, "bc", 1, 1500, map[string]any{"consistency": consistency})
			b.train(normalLatents(0.3, 0.5))
			_, latents := b.act(policies.ActorOptions{})
			wantMoments(t, latents, 0.3, 0.5, 0.04)
		})
	}
}

func TestBCKeepsBothModesInOneStep(t *testing.T) {
	b := newBandit(t, "bc", 1, 4000, map[string]any{"learning_rate": 1e-2})
	b.train(twoModes)
	actions, _ := b.act(policies.ActorOptions{})
	wantTwoModes(t, actions)
}

func TestBCClonesSaturatedDemonstrations(t *testing.T) {
	b := newBandit(t, "bc", 2, 1000, nil)
	b.train(func(_ *rand.Rand, action []float32) float64 { action[0], action[1] = 1, 1.5; return 0 })
	if actions, _ := b.act(policies.ActorOptions{}); share(actions, 0.99, 1) < 0.99 {
		t.Errorf("only %.2f of the actions are at the limit", share(actions, 0.99, 1))
	}
}
