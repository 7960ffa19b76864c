package methods

import (
	"math"
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"
)

func TestRAMLossByHand(t *testing.T) {
	got := probe(t, "ram", map[string]any{"beta": 0.5}, func(m *ram, u *Update) {
		loss := m.adjointLoss(onePoint(u), columnOf(u, 1.5))
		u.Metric("loss", loss)
		u.Metric("slope", Gradient(loss, theta(u.Builder))[0])
	})
	wantNear(t, "the loss", got["loss"], 6.25, 1e-6)
	wantNear(t, "its slope", got["slope"], -5, 1e-6)
}

func TestRAMReachesTheTiltOfALinearReward(t *testing.T) {
	b := settle(t, "ram", 400, tilted, func(m *ram, u *Update) { tiltNormal(u, &m.groupRelative, m.adjointLoss) })
	wantNear(t, "the mean", b.theta(), 0.75, 0.02)
}

// Under r = -k x^2/2 at t = 0.5, N(0, 1) narrows to a variance of 1/sqrt(1 + 2k). The true tilt has 1/(1 + k).
func TestRAMHasItsKnownBias(t *testing.T) {
	for _, k := range []float64{1, 4} {
		b := settle(t, "ram", 500, map[string]any{"beta": 1}, func(m *ram, u *Update) {
			variance := Exp(theta(u.Builder))
			x := StopGradient(Mul(Sqrt(variance), u.Normal(2048, 1)))
			v := againstStandard(u, u.Full(0), variance, x, u.NormalLike(x), u.Full(0.5))
			u.Minimize("loss", m.adjointLoss(v, MulScalar(Square(x), -k/2)), "theta")
		})
		wantNear(t, "the variance", math.Exp(float64(b.theta())), 1/math.Sqrt(1+2*k), 0.015)
	}
}
