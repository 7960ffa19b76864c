package robot

import (
	"errors"
	"fmt"
	"math"

	"github.com/stride-rl/stride/internal/config/formula"
	"github.com/stride-rl/stride/msgs"
)

// This file is what an Observer knows of a robot with legs.

// normSlack is how far from 1 the length of an IMU's quaternion may be.
const normSlack = 0.1

var errNoOrientation = errors.New("the IMU's orientation is not a unit quaternion; does its driver estimate one?")

// trunk is how the robot was turned at the last Sample.
type trunk struct {
	gravity [3]float64 // a unit vector, in the trunk's frame
	trouble error
	tilted  error     // made ahead, so that the tick need not
	walk    []float32 // the operator's command, or empty
}

// nameLegs lets expressions read gravity and the pose.
func (o *Observer) nameLegs(scope formula.Scope) error {
	l := o.robot.Legs
	if l == nil {
		return nil
	}
	o.trunk.tilted = fmt.Errorf("it is tilted by over %g rad; set it upright, check that the IMU's axes are "+
		"the trunk's, or raise legs.max_tilt in the robot file", l.maxTilt)
	var pose []float64
	for _, value := range l.Pose {
		pose = append(pose, float64(value))
	}
	return o.reserve(scope, "legs", map[string][]float64{"gravity": o.trunk.gravity[:], "pose": pose})
}

// Walk puts an operator's command in place of the topic's, from the next Sample on. One of another size takes it away.
func (o *Observer) Walk(command []float32) { o.trunk.walk = append(o.trunk.walk[:0], command...) }

// Upright returns why a robot with legs must not be on them, as of the last Sample, or nil.
func (o *Observer) Upright() error { return o.trunk.trouble }

func (o *Observer) sampleLegs() {
	l, t := o.robot.Legs, &o.trunk
	if l == nil {
		return
	}
	for i := 0; l.command != nil && len(t.walk) == l.command.size && i < len(t.walk); i++ {
		o.inputs[l.command.offset+i] = float64(min(max(t.walk[i], l.Command.Low[i]), l.Command.High[i]))
	}
	q := o.inputs[l.orientation.offset:]
	w, x, y, z := q[0], q[1], q[2], q[3]
	squared := w*w + x*x + y*y + z*z
	if math.Abs(math.Sqrt(squared)-1) > normSlack {
		t.trouble = errNoOrientation
		return
	}
	// The last row of the rotation matrix is the world's up, as the trunk sees it.
	t.gravity = [3]float64{2 * (w*y - x*z) / squared, -2 * (y*z + w*x) / squared, 2*(x*x+y*y)/squared - 1}
	if t.trouble = nil; -t.gravity[2] < math.Cos(l.maxTilt) {
		t.trouble = t.tilted
	}
}

// restLegs takes the last action to be where the joints are, as a task does when an episode starts.
func (o *Observer) restLegs() {
	commands := o.robot.Commands
	for i, p := range commands.ports {
		for at := 0; o.robot.Legs != nil && p.quantity == msgs.Position && at < p.size; at++ {
			_, _, sensor := o.robot.State.positionOf(commands.Fields[i].Names[at])
			o.action[p.offset+at] = o.inputs[sensor]
		}
	}
}
