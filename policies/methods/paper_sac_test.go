package methods

import (
	"math"
	"math/rand/v2"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/policies"
)

// With Q = -(a-m)^2 / 2, the soft optimum is N(m, alpha), whose entropy is log(2 pi e alpha) / 2.
func TestSACMeetsItsTargetEntropy(t *testing.T) {
	for _, squash := range []string{"erf", "tanh"} {
		t.Run(squash, func(t *testing.T) {
			b := newBandit(t, "sac", 1, 1500, map[string]any{"squash": squash, "learning_rate": 1e-2})
			b.only(func(u *Update) {
				q := func(_, a *Node) *Node { return MulScalar(Square(SubScalar(a, 0.3)), -0.5) }
				b.algorithm.(*sac).trainActor(u, q)
			})
			b.train(noData)
			alpha := math.Exp(-2) / (2 * math.Pi * math.E)
			actions, _ := b.act(policies.ActorOptions{Explore: true})
			wantMoments(t, actions, 0.3, math.Sqrt(alpha), 0.01)
			wantNear(t, "log alpha", b.Policy().Tensors[logAlpha].Data[0], math.Log(alpha), 0.15)
		})
	}
}

// With no reward, the value of a looping state is gamma alpha H / (1 - gamma), and H goes to log 2.
func TestSACValuesEntropy(t *testing.T) {
	b := newBandit(t, "sac", 1, 800, map[string]any{"tau": 0.1, "alpha": 1})
	b.only(func(u *Update) {
		u.Write(logAlpha, u.Full(0))
		b.algorithm.Update(u)
	})
	b.trainLooping(0.5, func(rng *rand.Rand, action []float32) float64 { action[0] = 2*rng.Float32() - 1; return 0 })
	wantNear(t, "Q", b.qAt(0.2), math.Ln2, 0.03)
}
