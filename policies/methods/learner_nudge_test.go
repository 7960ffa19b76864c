package methods

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
)

// In the data, the elbow either wanders far from a goal, or rests exactly at it, and the sensor reads the distance
// left. Nothing shows what to do a little to one side of the goal.
func TestNudgesTeachTheWayBack(t *testing.T) {
	if testing.Short() {
		t.Skip("trains a network")
	}
	rng := rand.New(rand.NewPCG(1, 1))
	draw := func(b *msgs.Batch) error {
		for row := range b.Rows {
			elbow, left, move := 2*rng.Float32()-1, float32(0), float32(0)
			if row%2 == 0 {
				side := float32(2*rng.IntN(2) - 1)
				left, move = side*(0.15+0.1*rng.Float32()), 0.1*(2*rng.Float32()-1)
			}
			copy(b.Observation[3*row:], []float32{left, 0, elbow})
			copy(b.Next[3*row:], []float32{left - move, 0, elbow + move})
			b.Action[2*row], b.Action[2*row+1], b.Valid[row] = elbow+move, 0, 1
		}
		return nil
	}
	// gain is the share of a small distance from the goal that one step makes good.
	gain := func(nudge float64) (gain float64) {
		setup := armSetup("bc", map[string]any{
			"hidden":        "32,32",
			"batch":         128,
			"predict":       predictAction,
			"nudge":         nudge,
			"pretrain_rate": 0.01,
		})
		setup.Offline = 1500
		l := newLearner(t, setup)
		fit(t, l, tinyStatistics, draw)
		for batch := msgs.NewBatch(setup.Spec, l.Plan().Batch); l.Updates() < setup.Offline; {
			_ = draw(batch)
			if err := l.Update(batch); err != nil {
				t.Fatal(err)
			}
		}
		actor, action := newActor(t, l.Policy(), policies.ActorOptions{}), make([]float32, 2)
		for i := range 100 {
			left := 0.02 * math.Pow(-1, float64(i))
			if err := actor.Act([]float32{float32(left), 0, 0}, action); err != nil {
				t.Fatal(err)
			}
			gain += float64(action[0]) / left / 100
		}
		return gain
	}
	if plain, nudged := gain(0), gain(0.17); plain > 0.25 || nudged < 0.5 {
		t.Errorf("a plain clone makes good %.2f of a small error, and a nudged one %.2f", plain, nudged)
	}
}
