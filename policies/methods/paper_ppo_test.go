package methods

import (
	"math"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

func ppoBandit(t *testing.T, updates int, settings map[string]any) *bandit {
	settings["rollout"], settings["epochs"] = 128, 2
	b := newBandit(t, "ppo", 1, updates, settings)
	b.online(1)
	return b
}

// With the reward -(a-m)^2 and a normal policy at m, advantages have the spread sqrt(2) sigma^2 whatever sigma is.
// Their slope in log sigma is then -sqrt(2), and the entropy's is 1, so the policy narrows under a lighter weight
// than that, and widens under a heavier.
func TestPPOFindsTheBestActionAndWeighsEntropy(t *testing.T) {
	for weight, narrows := range map[float64]bool{1.1: true, 1.8: false} {
		t.Run("", func(t *testing.T) {
			b := ppoBandit(t, 40, map[string]any{"entropy_weight": weight, "initial_spread": 0.1, "reward_scale": 1})
			b.trainOnRollouts(0, func(a float64) float64 { return -100 * (a - 0.1) * (a - 0.1) })
			_, latents := b.act(policies.ActorOptions{Explore: true})
			if _, std := moments(latents); std < 0.1 != narrows {
				t.Errorf("with a weight of %v, the spread went from 0.1 to %.3f", weight, std)
			}
			if actions, _ := b.act(policies.ActorOptions{}); narrows {
				wantNear(t, "the deployed action", actions[0], 0.1, 0.02)
			}
		})
	}
}

// Where the advantage is the sign of the latent, nothing is gained once rho is 1 + epsilon above 0 and 1 - epsilon
// below. By quadrature, the best normal law is then N(0.62, 0.73^2). Unclipped, its mean would grow without end.
func TestPPOStopsAtItsClip(t *testing.T) {
	b := newBandit(t, "ppo", 1, 300, map[string]any{"entropy_weight": 0, "target_kl": 0, "initial_spread": 1})
	b.only(func(u *Update) {
		u.Latent = u.NormalLike(u.Latent)
		b.algorithm.(*ppo).trainActor(u, normal{ZerosLike(u.Latent), ZerosLike(u.Latent)}, Sign(u.Latent))
	})
	b.train(noData)
	_, latents := b.act(policies.ActorOptions{Explore: true})
	wantMoments(t, latents, 0.62, 0.73, 0.04)
}

// A looping state that earns 1 is worth 1 / (1 - gamma).
func TestPPOLearnsTheValue(t *testing.T) {
	b := ppoBandit(t, 40, map[string]any{"learning_rate": 0.02})
	b.trainOnRollouts(0.5, func(float64) float64 { return 1 })
	value := b.eval(1, func(g *nn.Builder, s *Node) *Node { return b.algorithm.(*ppo).value(&Update{Builder: g}, s) })
	wantNear(t, "V", value[0], 2, 0.05)
}

func TestPPOsRateFollowsTheDivergence(t *testing.T) {
	// Two unit normals whose means are d apart diverge by d^2 / 2, and the target is 0.01.
	for distance, factor := range map[float64]float64{0.09: rateStep, 0.15: 1, 0.21: 1 / rateStep} {
		t.Run("", func(t *testing.T) {
			b := newBandit(t, "ppo", 1, 2, map[string]any{"learning_rate": 1e-3})
			b.only(func(u *Update) {
				zero := u.Full(0, 1, 1)
				divergence := normal{zero, zero}.divergence(normal{AddScalar(zero, distance), zero})
				b.algorithm.(*ppo).adaptRate(u, ReduceAllMean(divergence))
			})
			b.train(noData)
			wantNear(t, "the rate's factor", b.Policy().Tensors[logRate].Data[0], 2*math.Log(factor), 1e-5)
		})
	}
}

func TestPPOStartsWithItsSpreadAndClonesData(t *testing.T) {
	b := newBandit(t, "ppo", 1, 60, map[string]any{"initial_spread": 0.7, "learning_rate": 0.02})
	_, latents := b.act(policies.ActorOptions{Explore: true})
	wantMoments(t, latents, 0, 0.7, 0.03)
	b.train(normalLatents(0.5, 0.3))
	_, latents = b.act(policies.ActorOptions{Explore: true})
	wantMoments(t, latents, 0.5, 0.3, 0.03)
}
