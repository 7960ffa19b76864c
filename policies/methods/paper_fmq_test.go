package methods

import (
	"fmt"
	"math/rand/v2"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// With equal critics Q = k . a, the actor moves eta along k whatever k's length, and stops there.
func TestFMQStepsEtaUpTheCritic(t *testing.T) {
	for _, c := range []struct{ eta, length float64 }{{0.25, 1}, {0.25, 100}, {0, 1}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			b := newBandit(t, "fmq", 2, 500, map[string]any{"squash": "clip"})
			b.only(func(u *Update) {
				values := func(_, a *Node) []*Node {
					q := MulScalar(nn.RowSum(Mul(a, u.Row([]float32{0.6, -0.8}))), c.length)
					return []*Node{q, q}
				}
				u.Minimize("actor_loss", b.algorithm.(*fmq).guidanceLoss(u, values, c.eta), "actor")
			})
			oneStep := func(g *nn.Builder, s *Node) *Node {
				return b.design.Sampler.(policies.FlowMap).Map(g, s, g.Row([]float32{0.1, -0.2}))
			}
			before := b.eval(1, oneStep)
			b.train(normalLatents(0, 0.2))
			after := b.eval(1, oneStep)
			wantNear(t, "the move along the first axis", after[0]-before[0], 0.6*c.eta, 0.015)
			wantNear(t, "the move along the second axis", after[1]-before[1], -0.8*c.eta, 0.015)
			wantNear(t, "the mean distance", b.Metrics()["distance"], c.eta, 0.02)
		})
	}
}

// Where the critics disagree as much as they do on average, the step is eta / (1 + beta).
func TestFMQStepsLessWhereCriticsDisagree(t *testing.T) {
	b := newBandit(t, "fmq", 1, 500, map[string]any{"beta": 1})
	b.only(func(u *Update) {
		values := func(_, a *Node) []*Node { return []*Node{a, AddScalar(a, 3)} }
		u.Minimize("actor_loss", b.algorithm.(*fmq).guidanceLoss(u, values, 0.5), "actor")
	})
	b.train(normalLatents(0, 0.2))
	wantNear(t, "the mean distance", b.Metrics()["distance"], 0.25, 0.02)
}

func TestFMQClonesOfflineAndClimbsOnline(t *testing.T) {
	b := newBandit(t, "fmq", 1, 1000, map[string]any{"eta": 0.4, "beta": 0, "candidates": 8, "final_rate": 0.1})
	data := func(rng *rand.Rand, action []float32) float64 {
		normalLatents(-0.3, 0.3)(rng, action)
		return float64(action[0])
	}
	b.train(data)
	_, cloned := b.act(policies.ActorOptions{Mode: "sample"})
	wantMoments(t, cloned, -0.3, 0.3, 0.04)

	// The largest of eight standard normals has mean 1.424, and search must do better still.
	_, best := b.act(policies.ActorOptions{})
	bestMean, _ := moments(best)
	wantNear(t, "the mean of the best of 8", bestMean, -0.3+0.3*1.424, 0.06)
	_, searched := b.act(policies.ActorOptions{Mode: "qgbs"})
	if mean, _ := moments(searched); mean < bestMean+0.1 {
		t.Errorf("QGBS reaches %.3f, and best-of-N %.3f", mean, bestMean)
	}

	if err := b.GoOnline(); err != nil {
		t.Fatal(err)
	}
	b.train(data)
	_, tuned := b.act(policies.ActorOptions{Mode: "sample"})
	wantMoments(t, tuned, -0.3+0.4, 0.3, 0.06)
}

// Online, the data shows other actions than it did offline, as after takeovers.
func TestFMQFollowsNewDataOnlyIfItsAnchorClones(t *testing.T) {
	for clones, want := range map[bool]float64{false: -0.3, true: 0.4} {
		t.Run(fmt.Sprint(clones), func(t *testing.T) {
			settings := map[string]any{"value_weight": 0, "anchor_clones": clones, "final_rate": 0.3}
			b := newBandit(t, "fmq", 1, 500, settings)
			b.train(normalLatents(-0.3, 0.2))
			if err := b.GoOnline(); err != nil {
				t.Fatal(err)
			}
			b.train(normalLatents(0.4, 0.2))
			_, tuned := b.act(policies.ActorOptions{Mode: "sample"})
			wantMoments(t, tuned, want, 0.2, 0.08)
		})
	}
}

func TestFMQsAnchorClonesWhereEncodersLearn(t *testing.T) {
	for spec, want := range map[*msgs.Spec]bool{new(armSpec()): false, new(filmedArm()): true} {
		if _, settings := configured(t, Setup{Method: "fmq", Spec: *spec}); settings["anchor_clones"] != want {
			t.Errorf("with the cameras %v, anchor_clones is %v", spec.Cameras, settings["anchor_clones"])
		}
	}
}

// Critics at 0 whose slow copies say 1 and 3 have a loss of 4 against the mean, and of 1 against the minimum.
func TestFMQAggregatesAsItIsTold(t *testing.T) {
	for _, c := range []struct {
		settings        map[string]any
		offline, online float64
	}{
		{nil, 4, 1},
		{map[string]any{"aggregate": "min"}, 1, 1},
		{map[string]any{"aggregate": "mean"}, 4, 4},
		{map[string]any{"aggregate": "mean", "offline_aggregate": "min"}, 1, 4},
	} {
		t.Run(fmt.Sprint(c.settings), func(t *testing.T) {
			b := newBandit(t, "fmq", 1, 1, c.settings)
			wantNear(t, "the loss offline", b.criticLossAgainst(1, 3), c.offline, 1e-5)
			if err := b.GoOnline(); err != nil {
				t.Fatal(err)
			}
			wantNear(t, "the loss online", b.criticLossAgainst(1, 3), c.online, 1e-5)
		})
	}
}
