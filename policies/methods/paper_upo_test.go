package methods

import (
	"errors"
	"fmt"
	"math"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
)

var plainUPO = map[string]any{"beta": 1, "confidence": 5}

func TestUPOWeighsScoresByTheirDistanceFromTheMedian(t *testing.T) {
	got := probe(t, "upo", plainUPO, func(m *upo, u *Update) {
		h := u.Variable("h", nil, 4, 1)
		loss := m.ratingLoss(h, columnOf(u, -0.4, -0.1, 0.1, 0.4))
		u.Metric("loss", loss)
		for i := range 4 {
			u.Metric(fmt.Sprint(i), Slice(Gradient(loss, h)[0], AxisElem(i)))
		}
	})
	wantNear(t, "the loss", got["loss"], 2.25*math.Ln2, 1e-5)
	for i, want := range []float64{1.5, 0.75, -0.75, -1.5} {
		wantNear(t, "a row's gradient", got[fmt.Sprint(i)], want/4, 1e-5)
	}
}

func TestUPOSharesItsNoiseWithTheReference(t *testing.T) {
	l := newLearner(t, tinySetup("upo"))
	advance(t, l, 0, 1)
	wantNear(t, "the first margin", l.Metrics()["margin"], 0, 0)
}

// For N(theta, 1) with the score y, the slope at 0 is -(sqrt(2/pi) + c)/2 under exact densities.
// The flow-matching error at uniform times multiplies it by pi/2.
func TestUPOSlopeOnANormalField(t *testing.T) {
	got := probe(t, "upo", plainUPO, func(m *upo, u *Update) {
		const rows = 200_000
		y := u.Normal(rows, 1)
		v := againstStandard(u, theta(u.Builder), u.Full(1), y, u.NormalLike(y), u.Uniform(rows, 1))
		u.Metric("slope", Gradient(m.ratingLoss(Neg(v.excessError(OnesLike(y))), y), theta(u.Builder))[0])
	})
	wantNear(t, "the slope", got["slope"], -(math.Sqrt(2/math.Pi)+5)/2*math.Pi/2, 0.1)
}

// Two actions are marked good four times in five and once in five. The better one settles at the q of
// p/q - 2/(1+2q) - (1-p)/(1-q) + 2/(3-2q) = 0.
func TestUPOOptimumForNoisyThumbs(t *testing.T) {
	b := settle(t, "upo", 600, plainUPO, func(m *upo, u *Update) {
		logit := Mul(columnOf(u, 1, 1, 1, 1, 1, -1, -1, -1, -1, -1), theta(u.Builder))
		thumbs := MulScalar(columnOf(u, 1, 1, 1, 1, -1, 1, -1, -1, -1, -1), 0.5)
		u.Minimize("loss", m.ratingLoss(Log(MulScalar(Sigmoid(logit), 2)), thumbs), "theta")
	})
	wantNear(t, "q", 1/(1+math.Exp(-float64(b.theta()))), 0.890, 0.003)
}

func TestUPOSaysNothingAgainstARescue(t *testing.T) {
	for rating, counts := range map[float32]bool{-0.5: false, 0.5: true} {
		l := newLearner(t, tinySetup("upo"))
		batch := randomBatch(l, 0) // every row of feedback is a correction
		for i := range batch.Rating {
			batch.Rating[i] = rating
		}
		if err := errors.Join(l.Update(batch), l.Update(batch)); err != nil {
			t.Fatal(err)
		}
		if margin := l.Metrics()["margin"]; (margin != 0) != counts {
			t.Errorf("corrections rated %v have a margin of %v", rating, margin)
		}
	}
}

func TestUPOMovesOneStepActionsByTheMarks(t *testing.T) {
	train := func(t *testing.T, good func(action float32, row int) bool) *bandit {
		settings := map[string]any{"learning_rate": 2e-3, "actor_rate": 5e-3, "beta": 0.3, "anchor": 0.2}
		b := tuneClone(t, "two modes", twoModes, "upo", 500, settings)
		b.trainOnFeedback(func(batch *msgs.Batch, row int) {
			if batch.Rating[row], batch.Corrected[row] = -0.5, 0; good(batch.Action[row], row) {
				batch.Rating[row] = 0.5
			}
		})
		return b
	}
	t.Run("right is good", func(t *testing.T) {
		wantRightMode(t, train(t, func(action float32, _ int) bool { return action > 0 }))
	})
	t.Run("marks that say nothing", func(t *testing.T) {
		actions, _ := train(t, func(_ float32, row int) bool { return row%2 == 0 }).act(policies.ActorOptions{})
		wantTwoModes(t, actions)
	})
}
