package methods

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// For Q = -(a-m)^2 / (2 c^2), the score is -(x - k m) / (k^2 c^2 + 1 - k^2).
func TestSOMEstimatesAGaussianScore(t *testing.T) {
	settings := map[string]any{"squash": "clip", "standardize": false, "sharpness": 1, "score_length": 0, "draws": 100}
	b := newBandit(t, "som", 1, 0, settings)
	m := b.algorithm.(*som)
	score, _ := moments(b.eval(1000, func(g *nn.Builder, s *Node) *Node {
		noised, _ := m.addNoise(g, s, AddScalar(s, 0.9))
		noised.X = AddScalar(s, 0.7)
		return Sub(m.drift(g, parabola, s, noised), noised.X)
	}))
	wantNear(t, "the score", score, -2.98, 0.1)
}

func trainSOMActor(b *bandit, q critics.Func) []float32 {
	b.only(func(u *Update) { u.Minimize("actor_loss", b.algorithm.(*som).actorLoss(u, q), "actor") })
	b.train(normalLatents(0, 1))
	actions, _ := b.act(policies.ActorOptions{Mode: "sample"})
	return actions
}

func TestSOMRecoversTheBoltzmannPolicyWithTheTrueScore(t *testing.T) {
	b := newBandit(t, "som", 1, 2000, map[string]any{
		"standardize":   false,
		"sharpness":     5,
		"score_length":  0,
		"draws":         64,
		"batch":         128,
		"learning_rate": 1e-2,
	})
	wantBoltzmann(t, trainSOMActor(b, twoHillsQ(0.2, 3)), twoHills, 0.06)
}

// Eq. 8 as the paper has it: the flow of long scores takes all noise to the top of a hill.
func TestSOMLongScoresFlowToTheMode(t *testing.T) {
	const steps = 100
	b := newBandit(t, "som", 1, 0, map[string]any{"squash": "clip", "score_length": 25, "sharpness": 1, "draws": 32})
	m := b.algorithm.(*som)
	wantMoments(t, b.eval(64, func(g *nn.Builder, s *Node) *Node {
		x := g.NormalLike(s)
		for i := range steps {
			noised, beta := m.addNoise(g, s, AddScalar(s, float64(i)/steps))
			noised.X = x
			x = Add(x, DivScalar(Mul(beta, m.drift(g, parabola, s, noised)), 2*steps))
		}
		return x
	}), 0.3, 0, 0.05)
}

// parabola is the log density of N(0.3, 0.2^2).
func parabola(_, a *Node) *Node { return MulScalar(Square(SubScalar(a, 0.3)), -12.5) }

// Standardised, Q's scale must not matter.
func TestSOMClimbsTheFaintestHill(t *testing.T) {
	b := newBandit(t, "som", 1, 1200, map[string]any{"batch": 128})
	wantMoments(t, trainSOMActor(b, func(s, a *Node) *Node { return MulScalar(parabola(s, a), 1e-3) }), 0.3, 0, 0.1)
}

// Eight hills on a ring, every other one twice as high.
func TestSOMFindsEveryHighMode(t *testing.T) {
	const radius, width = 0.7, 0.15
	centre := func(i int) []float32 {
		y, x := math.Sincos(float64(i) * math.Pi / 4)
		return []float32{float32(radius * x), float32(radius * y)}
	}
	b := newBandit(t, "som", 2, 1200, map[string]any{"batch": 128, "learning_rate": 1e-2})
	actions := trainSOMActor(b, func(_, a *Node) *Node {
		hills := make([]*Node, 8)
		for i := range hills {
			distance := nn.RowSum(Square(Sub(a, Const(a.Graph(), [][]float32{centre(i)}))))
			hills[i] = MulScalar(Exp(DivScalar(distance, -2*width*width)), float64(2-i%2))
		}
		return critics.Mean.Of(hills)
	})
	var shares [8]float64
	for a := range slices.Chunk(actions, 2) {
		for i := range shares {
			if math.Hypot(float64(a[0]-centre(i)[0]), float64(a[1]-centre(i)[1])) < 0.25 {
				shares[i] += 2 / float64(len(actions))
			}
		}
	}
	// Uniform actions would give each hill 0.05.
	high := []float64{shares[0], shares[2], shares[4], shares[6]}
	low := []float64{shares[1], shares[3], shares[5], shares[7]}
	if slices.Min(high) < 0.06 || high[0]+high[1]+high[2]+high[3] < 1.5*(low[0]+low[1]+low[2]+low[3]) {
		t.Errorf("the high hills have the shares %.3f, and the low ones %.3f", high, low)
	}
}

func TestSOMRefusesAParentWithOtherCritics(t *testing.T) {
	setup := tinySetup("som")
	setup.From = newLearner(t, tinySetup("fpmd-m")).Policy()
	if _, err := NewLearner(setup); err == nil || !strings.Contains(err.Error(), "its critics are scalar, not normal") {
		t.Errorf("got %v", err)
	}
}

// Rewards N(1, 0.5^2) at a discount of 0.5 give returns N(2, 0.25 / 0.75).
func TestSOMCriticLearnsTheSpreadOfReturns(t *testing.T) {
	b := newBandit(t, "som", 1, 600, map[string]any{"tau": 0.1})
	b.only(func(u *Update) { m := b.algorithm.(*som); m.TrainCritic(u, m.criticLoss(u, u.Action)) })
	b.trainLooping(0.5, func(rng *rand.Rand, action []float32) float64 {
		action[0] = 0.3
		return 1 + 0.5*rng.NormFloat64()
	})
	wantNear(t, "Q", b.qAt(0.3), 2, 0.05)
	wantNear(t, "the spread", b.eval(1, func(g *nn.Builder, s *Node) *Node {
		_, std := critics.Moments(b.design.Critic.Outputs(g, s, g.Full(0.3, 1, 1))[0])
		return std
	})[0], math.Sqrt(1.0/3), 0.03)
}

// Two rows have the draws 0, 2 and 10, 16.
func TestSOMStandardizesOverScoresOrTheBatch(t *testing.T) {
	for over, want := range map[string]float64{"score": (1 + 9) / 2, "batch": (49 + 25 + 9 + 81) / 4} {
		metrics := probe(t, "som", map[string]any{"standardize_over": over, "draws": 2}, func(m *som, u *Update) {
			u.Metric("variance", m.variance(columnOf(u, 0, 10, 2, 16)))
		})
		wantNear(t, "the mean variance over the "+over, metrics["variance"], want, 1e-4)
	}
}
