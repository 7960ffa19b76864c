package teleop

import (
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/robot/cartesian"
	"github.com/stride-rl/stride/msgs"
)

const (
	// toolRamp is the seconds in which a key brings the tool up to speed, so that a tap is a fine move.
	toolRamp = 0.3
	// gripperCrossing is the seconds in which a gripper crosses its range at top speed.
	gripperCrossing = 0.8
)

// defaultToolMoves holds the controls of the tool's velocity, as shares of its top speed. They suit the
// dashboard's first view, in which x points to the right, y away and z up.
var defaultToolMoves = [cartesian.TwistSize]map[string]float64{
	defaultMoves[0],
	defaultMoves[1],
	{"KeyE": 0.5, "KeyQ": -0.5, "PadAxis3": -1},
	{"Period": 0.5, "Comma": -0.5},
	{"KeyK": 0.5, "KeyI": -0.5},
	{"KeyJ": 0.5, "KeyL": -0.5, "PadAxis2": -1},
}

var defaultGripperMoves = map[string]float64{"KeyO": 0.5, "KeyU": -0.5, "PadButton6": 0.5, "PadButton7": -0.5}

// chooseSpace lists what the operator commands: the robot's tool if it has one, unless the config is for joints.
func (m *mapping) chooseSpace(robot *msgs.Robot) {
	c, driven := m.config, robot.JointSpec().Action
	m.space, m.joints, m.driven = msgs.JointSpace, listJoints(driven), driven.Size()
	for i := range m.joints {
		if safe := robot.Drive(i).Safe; safe != nil && m.joints[i].control != msgs.Position {
			m.joints[i].rest = *safe
		}
	}
	if robot.Legs != nil {
		m.chooseWalk(robot.Legs)
	}
	if robot.Tool == nil || c.Joints || c.Leader != "" {
		return
	}
	action, others := cartesian.Action(robot.Tool, driven)
	joints := listJoints(action)
	for name := range c.Move {
		_, notTools := findJoint(joints, name)
		if _, notJoints := findJoint(m.joints, name); notTools != nil && notJoints == nil {
			return
		}
	}
	for i := range joints {
		j := &joints[i]
		if j.ofTool = i < cartesian.TwistSize; !j.ofTool {
			j.element = others[i-cartesian.TwistSize]
			j.rest = m.joints[j.element].rest
			j.gripper = robot.Tool.Gripper != "" && slices.Contains([]string{j.name, j.label}, robot.Tool.Gripper)
		}
	}
	m.space, m.joints = msgs.ToolSpace, joints
}

// addDefaultToolMoves leaves out any element but the tool's and the gripper: their keys are used up.
func (m *mapping) addDefaultToolMoves() {
	for i := range m.joints {
		switch j := &m.joints[i]; {
		case j.ofTool:
			m.addShares(j, defaultToolMoves[i])
			_ = m.addTerm(j, twistAxes[i], 1) // it fails only for a Twist that is not there
		case j.gripper:
			m.addShares(j, defaultGripperMoves)
		}
	}
}

// ramped returns what a joint's controls ask for, with a key or a button of the tool eased in.
// Letting go stops it at once.
func (p *arbiter) ramped(j *joint, engaging bool) float32 {
	sticks, keys := p.asked(j)
	if !j.ofTool {
		return sticks + keys
	}
	if engaging || keys*j.eased <= 0 {
		j.eased = 0
	}
	j.eased += keys * min(p.period/toolRamp, 1)
	j.eased = min(max(j.eased, min(keys, 0)), max(keys, 0))
	return sticks + j.eased
}

// title names a joint in the help.
func (m *mapping) title(j *joint) string {
	if j.ofTool {
		_, axis, _ := strings.Cut(j.label, ".")
		return "tool " + axis
	}
	return shortName(m.joints, j)
}
