package teleop

import (
	"time"

	"github.com/stride-rl/stride/msgs"
)

// This file is about robots with legs. An operator who took over their joints would make them fall, so the
// controls set the command that the policy follows.

// defaultWalkMoves holds the controls of forward, to the left, and turning left, as shares of their top speeds.
var defaultWalkMoves = [...]struct {
	shares map[string]float64
	twist  string
}{
	{defaultMoves[1], "TwistLinearX"},
	{map[string]float64{"KeyA": 0.5, "KeyD": -0.5, "PadAxis0": -1, "JoyAxis0": 1}, "TwistLinearY"},
	{map[string]float64{
		"KeyQ": 0.5, "KeyE": -0.5, "ArrowLeft": 0.5, "ArrowRight": -0.5, "PadAxis2": -1, "JoyAxis3": 1,
	}, "TwistAngularZ"},
}

// chooseWalk leaves a robot that has no command with only its buttons.
func (m *mapping) chooseWalk(legs *msgs.Legs) {
	m.walks, m.joints = true, nil
	if legs.Command != nil {
		command := *legs.Command
		command.Control = msgs.Velocity
		m.joints = listJoints(msgs.Fields{command})
	}
}

func (m *mapping) addDefaultWalkMoves() {
	for i := range min(len(m.joints), len(defaultWalkMoves)) {
		m.addShares(&m.joints[i], defaultWalkMoves[i].shares)
		_ = m.addTerm(&m.joints[i], defaultWalkMoves[i].twist, 1) // it fails only for a Twist that is not there
	}
}

// walk fills in the operator's command for an observation. After a device is lost it stays at zero, so that the
// robot stands, and does not follow another sender unasked.
func (p *arbiter) walk(observation *msgs.Observation, now time.Time, speed float32, walk *msgs.Walk) {
	p.observe(observation, now)
	d := p.owner
	p.driving = d != nil && p.armed && p.holds(d) && !d.spent && !p.paused
	p.halted = p.halted && p.armed && !p.driving
	walk.Values = walk.Values[:0]
	for i := 0; (d != nil || p.halted) && i < len(p.joints); i++ {
		var value float32
		if p.driving {
			value = speed * p.ramped(&p.joints[i], false)
		}
		walk.Values = append(walk.Values, value)
	}
}

func (p *arbiter) walkHint() (string, verb) {
	switch d := p.owner; {
	case p.halted && d == nil:
		return "The device was lost, so the robot stands. Hold %s to steer it again.", deadman
	case d != nil && d.typed, d == nil && p.terminal != nil:
		return "Hold a key that steers the robot. In a browser, hold %s too.", deadman
	case d != nil:
		return "You steer the robot. Let go of %s to stop.", deadman
	}
	return "Hold %s to steer.", deadman
}
