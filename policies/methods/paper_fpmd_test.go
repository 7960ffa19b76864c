package methods

import (
	"math"
	"math/rand/v2"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/policies"
)

// One exact mirror step from N(0, 1) gives a law proportional to N(0, 1) exp(Q).
func TestFPMDTakesOneMirrorStep(t *testing.T) {
	for name, c := range map[string]struct{ curvature, mean, std float64 }{
		"Q = -(a-1)^2/2": {0.5, 0.5, math.Sqrt(0.5)},
		"constant Q":     {0, 0, 1},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBandit(t, "fpmd-m", 1, 1500, map[string]any{"noise_scale": 1})
			b.only(func(u *Update) {
				old := u.NormalLike(u.Action)
				weight := Exp(MulScalar(Square(SubScalar(old, 1)), -c.curvature))
				fit := residual(b.algorithm.(*fpmdM).residual)
				u.Minimize("actor_loss", fit.weighted(u, u.Observation, old, weight), "actor")
			})
			b.train(noData)
			_, latents := b.act(policies.ActorOptions{})
			wantMoments(t, latents, c.mean, c.std, 0.04)
		})
	}
}

func TestFPMDKeepsBothModesInOneStep(t *testing.T) {
	b := newBandit(t, "fpmd-m", 1, 5000, map[string]any{"noise_scale": 1, "learning_rate": 1e-2})
	b.only(func(u *Update) {
		fit := residual(b.algorithm.(*fpmdM).residual)
		u.Minimize("actor_loss", fit.weighted(u, u.Observation, u.Latent, OnesLike(u.Latent)), "actor")
	})
	b.train(twoModes)
	actions, _ := b.act(policies.ActorOptions{})
	wantTwoModes(t, actions)
}

// The weights alone must do it, with one candidate, and whatever is added to the reward.
func TestFPMDClimbsWithoutSelection(t *testing.T) {
	b := newBandit(t, "fpmd-m", 1, 1000, map[string]any{"candidates": 1})
	b.train(func(rng *rand.Rand, action []float32) float64 {
		action[0] = 2*rng.Float32() - 1
		return 3 - math.Pow(float64(action[0])-0.4, 2)
	})
	actions, _ := b.act(policies.ActorOptions{})
	mean, _ := moments(actions)
	wantNear(t, "the mean action", mean, 0.4, 0.1)
}

// However steep Q is, its gradient has length 1 in the loss, so the latent settles at 1 / centring.
func TestFPMDsAscentBalancesItsCentring(t *testing.T) {
	b := newBandit(t, "fpmd-m", 1, 200, map[string]any{"centring": 2, "predict": "action", "batch": 64})
	b.only(func(u *Update) {
		q := func(_, a *Node) *Node { return MulScalar(a, 50) }
		u.Minimize("actor_loss", b.algorithm.(*fpmdM).ascentLoss(u, q), "actor")
	})
	b.train(noData)
	_, latents := b.act(policies.ActorOptions{})
	wantMoments(t, latents, 0.5, 0, 0.03)
}

// The change is the action, so a critic that missed it would err by its variance, 1/3.
func TestCriticsLearnWhatAnActionChanges(t *testing.T) {
	b := newBandit(t, "fpmd-m", 1, 1, map[string]any{"dynamics": 1, "batch": 64, "final_rate": 1})
	for i := range 400 {
		b.Metrics()
		batch := randomBatch(b.Learner, uint64(i))
		for row, a := range batch.Action {
			batch.Next[row], batch.Reward[row], batch.Discount[row] = batch.Observation[row]+a, 0, 0
		}
		if err := b.Update(batch); err != nil {
			t.Fatal(err)
		}
	}
	wantNear(t, "the error of the predicted change", b.Metrics()["dynamics_loss"], 0, 0.02)
}
