package methods

import (
	"testing"

	. "github.com/gomlx/gomlx/pkg/core/graph"
)

// onePoint has a velocity of 1, a reference of 0.5 and a target of 2.
func onePoint(u *Update) velocities {
	return velocities{Add(columnOf(u, 1), theta(u.Builder)), columnOf(u, 0.5), columnOf(u, 2)}
}

func TestAWMLossByHand(t *testing.T) {
	got := probe(t, "awm", map[string]any{"beta": 0.5}, func(m *awm, u *Update) {
		loss := m.matchingLoss(onePoint(u), columnOf(u, 1.5))
		u.Metric("loss", loss)
		u.Metric("slope", Gradient(loss, theta(u.Builder))[0])
	})
	wantNear(t, "the loss", got["loss"], -1.375, 1e-6)
	wantNear(t, "its slope", got["slope"], -2.5, 1e-6)
}

func TestAWMReachesTheTiltOfALinearReward(t *testing.T) {
	b := settle(t, "awm", 400, tilted, func(m *awm, u *Update) { tiltNormal(u, &m.groupRelative, m.matchingLoss) })
	wantNear(t, "the mean", b.theta(), 0.75, 0.02)
}
