package methods

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// For latents N(m, c^2), the jump from x lands at t m + (x - r m) sd(t) / sd(r), where
// sd(t)^2 = (1-t)^2 + t^2 c^2. A wrong derivative in the target gets the spread wrong.
func TestOFQLLearnsTheMeanVelocity(t *testing.T) {
	settings := map[string]any{"eta": 0, "weight_power": 0, "jumps_to_end": 0.5, "learning_rate": 1e-2}
	b := newBandit(t, "ofql", 1, 2000, settings)
	b.only(func(u *Update) { u.Minimize("actor_loss", b.algorithm.(*ofql).actorLoss(u, actionAsQ), "actor") })
	b.train(normalLatents(0.3, 0.2))
	_, latents := b.act(policies.ActorOptions{})
	wantMoments(t, latents, 0.3, 0.2, 0.03)
	w := b.eval(1, func(g *nn.Builder, s *Node) *Node {
		actor := b.design.Sampler.(policies.FlowMap)
		return actor.Velocity(g, s, g.Full(0.7, 1, 1), g.Full(0.2, 1, 1), g.Full(0.8, 1, 1))
	})
	wantNear(t, "the mean velocity", w[0], -0.42559, 0.03)
}

func TestOFQLClimbsItsOwnCritic(t *testing.T) {
	b := newBandit(t, "ofql", 1, 800, map[string]any{"batch": 128, "learning_rate": 1e-2})
	b.train(func(rng *rand.Rand, action []float32) float64 {
		normalLatents(0, 0.3)(rng, action)
		return 1 + float64(action[0])
	})
	_, latents := b.act(policies.ActorOptions{})
	if mean, std := moments(latents); mean < 0.1 || std < 0.15 {
		t.Errorf("the latents have mean %.2f and spread %.2f; the data's are 0 and 0.3", mean, std)
	}
}

// The earlier of two draws of sigmoid(0.4 + n) has its median at n = -0.545.
func TestOFQLDrawsThePapersTimes(t *testing.T) {
	b := newBandit(t, "ofql", 1, 1, map[string]any{"preset": "paper", "flow_ratio": 0.25, "batch": 8192})
	b.only(func(u *Update) {
		r, end := b.algorithm.(*ofql).times(u)
		u.Metric("early", NonNegativeIndicator(Neg(SubScalar(r, 0.4638))))
		u.Metric("jumps", Sign(Sub(end, r)))
	})
	b.train(noData)
	metrics := b.Metrics()
	wantNear(t, "the share of starts below their median", metrics["early"], 0.5, 0.02)
	wantNear(t, "the share of rows that jump forwards", metrics["jumps"], 0.75, 0.02)
}

// With power 1, errors of 0.01 and 4 count as e / (e + floor).
func TestMeanFlowErrorWeighsRows(t *testing.T) {
	b := newBandit(t, "ofql", 1, 1, map[string]any{"batch": 2})
	b.only(func(u *Update) {
		u.Metric("loss", meanFlowError(u, Reshape(u.Row([]float32{0.1, 2}), 2, 1), 1, 0.01))
	})
	b.train(noData)
	wantNear(t, "the loss", b.Metrics()["loss"], (0.5+4/4.01)/2, 1e-5)
}

// The slow copy moves by tau. At tau = 0 it keeps the first actor's weights, so that nothing that the actor
// learns can reach the critics.
func TestOFQLBootstrapsFromItsTargetActor(t *testing.T) {
	tensorsAfter := func(updates int, settings map[string]any) map[string]nn.Tensor {
		setup := tinySetup("ofql")
		maps.Copy(setup.Settings, settings)
		l := newLearner(t, setup)
		advance(t, l, 0, updates)
		return l.store.Get(nil)
	}
	moved := tensorsAfter(1, map[string]any{"target_actor": true, "tau": 0.25})
	bias := float64(moved["actor/out/bias"].Data[0]) // which began at 0
	wantNear(t, "the copy's share of a step", float64(moved["target:actor/out/bias"].Data[0])/bias, 0.25, 1e-6)

	for _, slow := range []bool{false, true} {
		critic := func(eta float64) []float32 {
			settings := map[string]any{"target_actor": slow, "tau": 0, "eta": eta}
			return tensorsAfter(4, settings)["critic/0/out/weight"].Data
		}
		if unaffected := slices.Equal(critic(0), critic(100)); unaffected != slow {
			t.Errorf("with target_actor = %v, whether the critics ignore the live actor is %v", slow, unaffected)
		}
	}
}
