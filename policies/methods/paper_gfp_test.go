package methods

import (
	"fmt"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"
)

// With Q = 3 (1 + a), an actor at 0 and eta = 1/2, the modes at -0.5 and 0.5 weigh sigmoid(-1) and
// sigmoid(1). A tiny eta is a filter, and a huge one is plain cloning.
func TestGFPClonesByValue(t *testing.T) {
	for eta, want := range map[float64]float64{0.5: 0.731, 1e-9: 1, 1e6: 0.5} {
		t.Run(fmt.Sprint(eta), func(t *testing.T) {
			settings := map[string]any{"eta": eta, "normalize_q": true, "flow_steps": 30, "learning_rate": 1e-2}
			b := newBandit(t, "gfp", 1, 800, settings)
			m, q := b.algorithm.(*gfp), func(_, a *Node) *Node { return MulScalar(OnePlus(a), 3) }
			b.only(func(u *Update) { u.Minimize("flow_loss", m.flowLoss(u, q, q, ZerosLike(u.Action)), "flow") })
			b.train(twoModes)
			wantNear(t, "the share at the better mode", share(b.eval(4096, m.guidedFlow(1).Sample), 0, 9), want, 0.04)
		})
	}
}

// An unregularised actor earns 1, and a flow that clones uniform data 0. Eq. 7 bootstraps from their mean,
// so at a discount of 1/2, Q(0) = 1/2.
func TestGFPBootstrapsFromActorAndFlow(t *testing.T) {
	settings := map[string]any{"flow_target": true, "alpha": 0, "eta": 1e6, "tau": 0.1, "batch": 128}
	b := newBandit(t, "gfp", 1, 800, settings)
	b.trainLooping(0.5, rewardIsAction)
	wantNear(t, "Q", b.qAt(0), 0.5, 0.05)
}

// The data's action, 1/2, beats the actor's by 1/2 under the live critics, and loses by as much under the slow ones.
func TestGFPWeighsByTheChosenCritics(t *testing.T) {
	for live, want := range map[bool]float64{true: 0.7311, false: 0.2689} {
		metrics := probe(t, "gfp", map[string]any{"live_weight": live, "eta": 0.5}, func(m *gfp, u *Update) {
			u.Action = MulScalar(OnesLike(u.Action), 0.5)
			m.flowLoss(u, actionAsQ, func(_, a *Node) *Node { return Neg(a) }, ZerosLike(u.Action))
		})
		wantNear(t, fmt.Sprint("the weight with live_weight = ", live), metrics["cloning_weight"], want, 1e-4)
	}
}
