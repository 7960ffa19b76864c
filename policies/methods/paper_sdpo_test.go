package methods

import (
	"math"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/msgs"
)

func TestSDPOScalesTheLosersGradientAndNotTheLoss(t *testing.T) {
	for _, c := range []struct {
		loser  []float32
		lambda float64
	}{{[]float32{2, 1}, 0.2}, {[]float32{-1, 3}, 1}, {[]float32{0.1, 5}, 1}} {
		got := probe(t, "sdpo", map[string]any{"mu": 0.6, "beta": 8, "safeguard": "outputs"}, func(m *sdpo, u *Update) {
			zero := u.Full(0, 1, 2)
			w, l := Add(u.Row([]float32{1, 0}), theta(u.Builder)), Add(u.Row(c.loser), theta(u.Builder))
			winner := velocities{w, StopGradient(w), zero}
			loser := velocities{l, StopGradient(l), zero}
			loss := m.preferenceLoss(u, winner, loser, OnesLike(zero), nil)
			u.Metric("loss", loss)
			for i, g := range Gradient(loss, w, l) {
				u.Metric([]string{"winner", "loser"}[i], Slice(g, AxisRange(), AxisElem(0)))
			}
		})
		const k = 8.0 / 2 / 2 // beta/2, in a mean over two elements
		wantNear(t, "lambda", got["lambda"], c.lambda, 1e-6)
		wantNear(t, "the loss at the reference", got["loss"], math.Ln2, 1e-6)
		wantNear(t, "the winner's gradient", got["winner"], k, 1e-5)
		wantNear(t, "the loser's gradient", got["loser"], -k*c.lambda*float64(c.loser[0]), 1e-5)
	}
}

// A field N(theta, 1) is shown a winner of 1 and a loser of 0. The outputs' rule overshoots by the a
// of mu a (a^2 + a + 1) = 1 - mu, the weights' rule stops at the winner, and plain DPO runs away.
func TestSDPOStopsWhereItsSafeguardSays(t *testing.T) {
	stop := func(safeguard string, mu float64) float32 {
		settings := map[string]any{"safeguard": safeguard, "mu": mu, "beta": 0.01}
		return settle(t, "sdpo", 600, settings, func(m *sdpo, u *Update) {
			z := u.Normal(512, 1)
			z = Concatenate([]*Node{z, Neg(z)}, 0)
			at := func(y float64) velocities {
				return againstStandard(u, theta(u.Builder), u.Full(1), u.Full(y, 1024, 1), z, u.Full(0.5))
			}
			u.Minimize("loss", m.preferenceLoss(u, at(1), at(0), OnesLike(z), u.Variables("theta")), "theta")
		}).theta()
	}
	wantNear(t, "the outputs' stop at mu = 0.5", stop("outputs", 0.5), 1.544, 0.02)
	wantNear(t, "the outputs' stop at mu = 0.9", stop("outputs", 0.9), 1.100, 0.02)
	wantNear(t, "the weights' stop", stop("weights", 0.5), 1, 0.02)
	if got := stop("off", 0.5); got < 4 {
		t.Errorf("plain DPO stopped at %v", got)
	}
}

func TestSDPOMovesOneStepActionsToTheCorrectedMode(t *testing.T) {
	settings := map[string]any{"learning_rate": 2e-3, "actor_rate": 5e-3, "beta": 1, "anchor": 0.1}
	b := tuneClone(t, "two modes", twoModes, "sdpo", 500, settings)
	b.trainOnFeedback(func(batch *msgs.Batch, row int) {
		size := max(batch.Action[row], -batch.Action[row])
		batch.Action[row], batch.Proposed[row] = size, -size
	})
	wantRightMode(t, b)
}
