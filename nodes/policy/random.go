package policy

import (
	"math/rand/v2"

	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/msgs"
)

// randomActions draws uniformly within the robot's bounds. A joint that takes positions, and whose
// position is measured, gets a random move instead: a target anywhere in its range would be a jump.
type randomActions struct {
	source                   *rand.Rand
	low, high, reach, values []float32
	measured                 []int
}

func newRandomActions(robot *msgs.Robot, seed uint64) *randomActions {
	r := &randomActions{source: rand.New(rand.NewPCG(seed, 0)), measured: joints.Measured(robot.Spec, false)}
	r.low, r.high = robot.Spec.Action.Bounds()
	r.reach = joints.Reach(robot.Spec, 1)
	r.values = make([]float32, max(robot.Rows, 1)*len(r.low))
	return r
}

func (r *randomActions) draw(observation []float32) []float32 {
	size := len(r.low)
	observed := len(observation) / (len(r.values) / size)
	for i := range r.values {
		j := i % size
		low, high := r.low[j], r.high[j]
		if at := r.measured[j]; at >= 0 && at < observed {
			position := min(max(observation[i/size*observed+at], low), high)
			low, high = max(low, position-r.reach[j]), min(high, position+r.reach[j])
		}
		r.values[i] = low + (high-low)*r.source.Float32()
	}
	return r.values
}
