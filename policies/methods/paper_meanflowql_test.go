package methods

import (
	"fmt"
	"math/rand/v2"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// For latents N(m, c^2), g(x, r) = x + (m + c (x - r m) / sd(r) - x) / (1 - r), where
// sd(r)^2 = (1-r)^2 + r^2 c^2.
func TestMeanFlowQLLearnsTheClosedForm(t *testing.T) {
	t.Run("MLP", func(t *testing.T) { wantMeanFlowsClosedForm(t, 0) })
	t.Run("transformer", func(t *testing.T) { wantMeanFlowsClosedForm(t, 1) })
}

func wantMeanFlowsClosedForm(t *testing.T, blocks int) {
	b := newBandit(t, "meanflowql", 1, 1500, map[string]any{
		"weight_power":       0,
		"candidates":         1,
		"learning_rate":      1e-2,
		"transformer_blocks": blocks,
		"transformer_width":  16,
	})
	if _, has := b.Policy().Tensors["actor/block0/mlp/out/weight"]; has != (blocks > 0) {
		t.Errorf("whether the actor has a block is %v", has)
	}
	_, fresh := b.act(policies.ActorOptions{})
	wantMoments(t, fresh, 0, 0, 1e-4)

	flat := func(_, a *Node) *Node { return ZerosLike(a) }
	b.only(func(u *Update) { u.Minimize("actor_loss", b.algorithm.(*meanFlowQL).policyLoss(u, flat), "actor") })
	b.train(normalLatents(0.3, 0.2))
	_, latents := b.act(policies.ActorOptions{})
	wantMoments(t, latents, 0.3, 0.2, 0.02)
	g := b.eval(1, func(g *nn.Builder, s *Node) *Node {
		return b.design.Sampler.(policies.MeanFlow).Output(g, s, g.Full(0.7, 1, 1), g.Full(0.2, 1, 1))
	})
	wantNear(t, "g", g[0], 0.39975, 0.02)
}

// The best of four uniform actions earns 0.6 on average, so at a discount of 1/2, Q(0) = 0.6.
func TestMeanFlowQLBootstrapsFromTheBestSample(t *testing.T) {
	b := newBandit(t, "meanflowql", 1, 800, map[string]any{"alpha": 1e4, "weight_power": 0, "tau": 0.1, "batch": 128})
	b.trainLooping(0.5, rewardIsAction)
	wantNear(t, "Q", b.qAt(0), 0.6, 0.06)
}

// Under a clip, Q has no slope outside the box, and the box loss holds the actor at its edge.
func TestMeanFlowQLClimbsToTheEdgeOfTheBox(t *testing.T) {
	b := newBandit(t, "meanflowql", 1, 400, map[string]any{"alpha": 0, "squash": "clip", "candidates": 1})
	b.only(func(u *Update) { u.Minimize("actor_loss", b.algorithm.(*meanFlowQL).policyLoss(u, actionAsQ), "actor") })
	b.train(noData)
	_, latents := b.act(policies.ActorOptions{})
	wantMoments(t, latents, 1, 0, 0.03)
}

func TestMeanFlowQLAdaptsAlphaToJumpsInItsLoss(t *testing.T) {
	b := newBandit(t, "meanflowql", 1, 1, map[string]any{"alpha": 10, "adapt_every": 2})
	b.only(func(u *Update) { b.algorithm.(*meanFlowQL).adaptAlpha(u, ReduceAllMean(u.Reward)) })
	// Every second loss is compared with the mean of those recorded before it.
	for i, c := range []struct{ loss, alpha float64 }{
		{1, 10}, {99, 10}, {4, 10}, {99, 10}, {13, 12}, {0.1, 12}, {1.1, 9.6},
	} {
		b.train(func(*rand.Rand, []float32) float64 { return c.loss })
		wantNear(t, fmt.Sprint("alpha at update ", i), b.Metrics()["alpha"], c.alpha, 1e-4)
	}
}

// Of 40 updates, 2 warm up, and the cosine is halfway down after 19 more.
func TestMeanFlowQLWarmsUpAndFollowsACosine(t *testing.T) {
	for _, c := range []struct {
		updates int
		online  bool
		factor  float64
	}{{1, false, 0.5}, {2, false, 1}, {21, false, 0.55}, {40, false, 0.1}, {2, true, 0.1}} {
		l := newLearner(t, Setup{Method: "meanflowql", Spec: boxSpec(1, 1), Offline: 40})
		l.state.Updates, l.state.Online = c.updates, c.online
		b := &bandit{l, t, 1}
		b.only(func(u *Update) { u.Metric("factor", cosineWithWarmup(u)) })
		b.train(noData)
		wantNear(t, fmt.Sprintf("the factor at %+v", c), b.Metrics()["factor"], c.factor, 1e-5)
	}
}
