package methods

import (
	"fmt"
	"math"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// If Q rises with the noise, the prior learns the largest of N normals. A VAE's samples are a
// little narrower than its data.
func TestGoldenStartPriorLearnsTheBestNoise(t *testing.T) {
	for n, want := range map[int][2]float64{1: {0, 1}, 10: {1.539, 0.587}} {
		t.Run(fmt.Sprint(n), func(t *testing.T) {
			b := newBandit(t, "goldenstart", 1, 600, map[string]any{"candidates": n})
			teacher := func(_, x *Node) *Node { return MulScalar(x, 0.2) }
			b.only(func(u *Update) {
				u.Minimize("prior_loss", b.algorithm.(*goldenStart).priorLoss(u, actionAsQ, teacher), "prior")
			})
			b.train(noData)
			wantMoments(t, b.eval(4096, b.design.Sampler.(policies.Primed).Start), want[0], want[1], 0.07)
		})
	}
}

// With Q = c . a and no weight on entropy, the student's centre is the teacher's action + d c / (2 alpha1).
func TestGoldenStartStudentBalancesQAgainstTheFlow(t *testing.T) {
	b := newBandit(t, "goldenstart", 2, 500, map[string]any{"alpha": 1e-9})
	b.only(func(u *Update) {
		q, teacher := func(_, a *Node) *Node { return nn.RowSum(a) }, func(_, x *Node) *Node { return ZerosLike(x) }
		b.algorithm.(*goldenStart).trainStudent(u, q, teacher, 4)
	})
	b.train(noData)
	actions, _ := b.act(policies.ActorOptions{})
	wantMoments(t, actions, 0.25, 0, 0.03)
}

// Under erf and around 0, an entropy of -1/2 needs a spread of 0.187. With Q = -u^2 near 0, that is
// the best spread at a temperature of about 2 * 0.187^2.
func TestGoldenStartMeetsItsTargetEntropy(t *testing.T) {
	settings := map[string]any{"alpha": 0.02, "target_entropy": -0.5, "learning_rate": 1e-2}
	b := newBandit(t, "goldenstart", 1, 1000, settings)
	b.only(func(u *Update) {
		q := func(_, a *Node) *Node { return MulScalar(Square(a), -math.Pi/2) }
		b.algorithm.(*goldenStart).trainStudent(u, q, func(_, x *Node) *Node { return ZerosLike(x) }, 1)
	})
	b.train(noData)
	_, exploring := b.act(policies.ActorOptions{Explore: true})
	wantMoments(t, exploring, 0, 0.187, 0.01)
	_, deployed := b.act(policies.ActorOptions{})
	wantMoments(t, deployed, 0, 0, 0.02)
	wantNear(t, "the temperature", math.Exp(float64(b.Policy().Tensors[logAlpha].Data[0])), 0.07, 0.007)
}

// A student N(0, 1/e^2) has the entropy log 2 - 1/2 - 1/(2 e^2) under erf.
func TestGoldenStartValuesEntropyWithASoftTarget(t *testing.T) {
	for soft, want := range map[bool]float64{false: 1, true: 1 + 2*(math.Ln2-0.5-0.5*math.Exp(-2))} {
		t.Run(fmt.Sprint(soft), func(t *testing.T) {
			settings := map[string]any{"soft_target": soft, "alpha": 2, "hidden": "4", "batch": 8192}
			b := newBandit(t, "goldenstart", 1, 1, settings)
			b.setOutput("target:critic/0", 1)
			b.setOutput("target:critic/1", 3)
			b.only(func(u *Update) {
				u.Write("actor/out/weight", u.Full(0, 4, 2))
				u.Metric("value", b.algorithm.(*goldenStart).studentValue(u))
			})
			b.train(noData)
			wantNear(t, "the next value", b.Metrics()["value"], want, 0.04)
		})
	}
}
