package methods

import (
	"fmt"
	"math/rand/v2"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// Ten Euler steps of the ideal flow to N(m, s^2) give m + k z, with k somewhat under s.
func TestFQLFlowHasTheSlopeOfTenEulerSteps(t *testing.T) {
	for std, slope := range map[float64]float64{0.2: 0.154, 0.5: 0.431} {
		t.Run(fmt.Sprint(std), func(t *testing.T) {
			b := newBandit(t, "fql", 1, 1500, map[string]any{"flow_steps": 10, "learning_rate": 1e-2})
			b.train(normalLatents(0.3, std))
			flow := b.algorithm.(*fql).flow(1)
			wantMoments(t, b.eval(4096, flow.Sample), 0.3, slope, 0.02)
		})
	}
}

// With Q = -c |a - a*|^2, the best actor is (c a* + (alpha/d) flow(z)) / (c + alpha/d).
func TestFQLActorBalancesQAgainstTheFlow(t *testing.T) {
	b := newBandit(t, "fql", 2, 600, map[string]any{"squash": "clip", "alpha": 6})
	q := func(_, a *Node) *Node { return Neg(nn.RowSum(Square(SubScalar(a, 0.6)))) }
	b.only(func(u *Update) {
		z := u.NormalLike(u.Action)
		u.Minimize("actor_loss", b.algorithm.(*fql).actorLoss(u, q, z, MulScalar(z, 0.2)), "actor")
	})
	before := b.Policy()
	b.train(noData)
	actions, _ := b.act(policies.ActorOptions{})
	wantMoments(t, actions, 0.6/4, 0.2*3/4, 0.01)

	for _, frozen := range []string{"flow/out/weight", "critic/0/out/weight"} {
		if before.Tensors[frozen].Data[0] != b.Policy().Tensors[frozen].Data[0] {
			t.Errorf("the actor's loss moved %s", frozen)
		}
	}
}

// An actor and a flow that saw different noise would meet at the midpoint.
func TestFQLKeepsBothModes(t *testing.T) {
	b := newBandit(t, "fql", 1, 2000, map[string]any{"alpha": 100, "learning_rate": 1e-2})
	b.train(twoModes)
	actions, _ := b.act(policies.ActorOptions{})
	wantTwoModes(t, actions)
}

func TestFQLClimbsItsOwnCritic(t *testing.T) {
	b := newBandit(t, "fql", 1, 1500, map[string]any{"alpha": 0.01, "flow_steps": 2})
	b.train(func(rng *rand.Rand, action []float32) float64 {
		action[0] = 2*rng.Float32() - 1
		return 1 - float64((action[0]-0.5)*(action[0]-0.5))
	})
	actions, _ := b.act(policies.ActorOptions{})
	wantMoments(t, actions, 0.5, 0, 0.06)
}

// A reward of 1 for ever is worth 1 / (1 - gamma).
func TestFQLCriticBootstraps(t *testing.T) {
	b := newBandit(t, "fql", 1, 600, map[string]any{"tau": 0.1, "flow_steps": 2})
	b.trainLooping(0.75, func(rng *rand.Rand, action []float32) float64 { action[0] = 2*rng.Float32() - 1; return 1 })
	wantNear(t, "Q", b.qAt(0.2), 4, 0.05)
}
