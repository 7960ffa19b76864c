package methods

import (
	"fmt"
	"math"
	"slices"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// Ten Euler steps blur N(0.3, 0.2^2), whose true log densities here are 0.690, 0.190 and -1.310.
func TestLogDensityOfAnIdealFlow(t *testing.T) {
	b := newBandit(t, "fac", 1, 0, nil)
	got := b.eval(3, func(g *nn.Builder, _ *Node) *Node {
		velocity := func(x, t *Node) *Node { return idealVelocity(0.3, 0.2, x, t) }
		return policies.LogDensity(g, velocity, Reshape(g.Row([]float32{0.3, 0.5, 0.7}), 3, 1), 10)
	})
	for i, want := range []float64{0.569, 0.272, -0.619} {
		wantNear(t, fmt.Sprint("log density ", i), got[i], want, 0.001)
	}
}

// The field v_i = x_i / 2 + mean(x) has the divergence size/2 + 1, and leaves 0 where it is.
// Above eight components the divergence is an estimate.
func TestLogDensityTakesTheTrace(t *testing.T) {
	b := newBandit(t, "fac", 1, 0, nil)
	for size, tolerance := range map[int]float64{3: 1e-4, 12: 0.03} {
		mean, _ := moments(b.eval(4096, func(g *nn.Builder, _ *Node) *Node {
			velocity := func(x, _ *Node) *Node { return Add(MulScalar(x, 0.5), nn.RowMean(x)) }
			return policies.LogDensity(g, velocity, g.Full(0, 4096, size), 2)
		}))
		wantNear(t, "the log density", mean, -float64(size)/2*(math.Log(2*math.Pi)+1)-1, tolerance)
	}
}

// That field's Jacobian is the same everywhere, so with shared probes even one of them gives a difference exactly.
func TestDensitiesShareTheErrorsOfTheirProbes(t *testing.T) {
	b := newBandit(t, "fac", 1, 0, nil)
	differences := b.eval(64, func(g *nn.Builder, _ *Node) *Node {
		velocity := func(x, _ *Node) *Node { return Add(MulScalar(x, 0.5), nn.RowMean(x)) }
		logs := policies.LogDensities(g, velocity, []*Node{g.Full(0, 64, 12), g.Full(1, 64, 12)}, 1, 1)
		return Sub(logs[0], logs[1])
	})
	wantMoments(t, differences, 12*0.5*0.5/2, 0, 1e-4) // one step back takes 1 to -0.5
}

// If the actor and the data are the same normal law in two dimensions, the mean weight is 1/4.
// Under erf, standard normal latents are uniform actions, none of which is unlikely.
func TestFACWeighsByDensity(t *testing.T) {
	for _, c := range []struct {
		squash, threshold string
		std, want         float64
	}{{"clip", "row", 0.3, 0.25}, {"erf", "row", 1, 0}, {"clip", "batch", 0.2, 0}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			settings := map[string]any{"squash": c.squash, "threshold": c.threshold, "flow_steps": 1, "hidden": "1"}
			b := newBandit(t, "fac", 2, 16, settings)
			m := b.algorithm.(*fac)
			b.only(func(u *Update) {
				draw := func() *Node { return m.Squash.Apply(MulScalar(u.NormalLike(u.Action), c.std)) }
				u.Action = draw()
				// One step back along this field takes the law to a standard normal one exactly.
				m.penaltyWeight(u, func(_, x, _ *Node) *Node { return MulScalar(x, 1-1/c.std) }, draw())
			})
			b.train(noData)
			wantNear(t, "the mean weight", b.Metrics()["penalty_weight"], c.want, 0.015)
		})
	}
}

// Proposition 1: where the actor and the data are alike, Q settles at y - penalty * weight / 2.
func TestFACCriticSettlesBelowItsTarget(t *testing.T) {
	b := newBandit(t, "fac", 1, 300, map[string]any{"penalty": 1.2})
	m := b.algorithm.(*fac)
	b.only(func(u *Update) { m.TrainCritic(u, m.penalisedLoss(u, u.Action, u.Full(0.5))) })
	b.train(twoModes)
	wantNear(t, "Q", b.qAt(0.5), 0.7, 0.02)
}

// The penalty alone keeps a weakly regularised actor from the edges.
func TestFACPenaltyHoldsALooseActor(t *testing.T) {
	for penalty, edges := range map[float64]float64{0: 1, 0.3: 0} {
		t.Run(fmt.Sprint(penalty), func(t *testing.T) {
			actions := actionsOnRisingReward(t, "fac", map[string]any{"alpha": 0.3, "penalty": penalty})
			wantNear(t, "the share of actions at the edges", 1-share(actions, -0.8, 0.8), edges, 0.15)
		})
	}
}

func TestFACTrainsItsFlowFirstAndAgainOnline(t *testing.T) {
	setup := tinySetup("fac")
	setup.Settings["flow_updates"] = 2
	l := newLearner(t, setup)
	for update, want := range [][2]bool{{true, false}, {true, false}, {false, true}, {false, true}, {true, true}} {
		before := l.Policy().Tensors
		advance(t, l, update, update+1)
		moved := func(name string) bool { return !slices.Equal(before[name].Data, l.Policy().Tensors[name].Data) }
		if got := [2]bool{moved("flow/out/bias"), moved("actor/out/bias")}; got != want {
			t.Errorf("update %d: the flow and the actor moved %v, want %v", update, got, want)
		}
	}
}
