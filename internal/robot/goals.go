package robot

import (
	"math"
	"strings"

	"github.com/stride-rl/stride/msgs"
)

// This file is about commands that go to a ROS action, as those of ros2_control's grippers must.

// goalDeadband is the part of its range by which a position must change to be worth a new goal. A
// policy's output is never still, and a server remembers and republishes every goal that it was sent.
const goalDeadband = 0.01

// Goal is the part of a command that goes to one action.
type Goal struct {
	// Topic is its place among those of the commands.
	Topic int
	// HasSafe says that a stop sends it to safe values, where it would otherwise be cancelled.
	HasSafe bool

	elements  []int // of the command
	deadbands []float64
}

// Goals lists the topics of the commands that are actions.
func (r *Robot) Goals() (goals []Goal) {
	for topic := range r.Commands.Topics {
		g := Goal{Topic: topic}
		for i, p := range r.Commands.ports {
			for at := 0; p.topics[0] == topic && at < p.size; at++ {
				field := r.Commands.Fields[i]
				g.elements = append(g.elements, p.offset+at)
				g.deadbands = append(g.deadbands, goalDeadband*float64(field.High[at]-field.Low[at]))
				g.HasSafe = g.HasSafe || r.Drives[p.offset+at].Safe != nil
			}
		}
		if r.Commands.Topics[topic].Type.Result != nil {
			goals = append(goals, g)
		}
	}
	return goals
}

// Differs reports whether two commands are far enough apart for a new goal.
func (g Goal) Differs(a, b []float32) bool {
	for i, at := range g.elements {
		if math.Abs(float64(a[at]-b[at])) > g.deadbands[i] {
			return true
		}
	}
	return false
}

// fillGripper gives the action of a gripper the field that it needs.
func (b *builder) fillGripper(c *actionConfig) {
	t, err := b.findType(strings.TrimSpace(c.Type))
	if err != nil || t.Result == nil || len(c.Field) > 0 {
		return // an error is found again, and has its place then
	}
	if _, err := t.Path("command.position"); err == nil {
		c.Field = []string{"command.position"}
	}
	if _, err := t.Path("command.name"); err == nil && c.NameField == "" && len(c.Joints) > 0 {
		c.NameField = "command.name"
	}
}

// checkGoal refuses a port that cannot be commanded by goals.
func checkGoal(typeName string, p port) error {
	switch {
	case typeName == moveGoalType:
		return keyError("type", "this action is for a [[reset.step]]; to command the controller at every tick, "+
			"use its topic joint_trajectory, of the type %s", trajectoryType)
	case p.quantity != msgs.Position:
		return keyError("control", "the goals of an action can carry only positions; give other values under set")
	case typeName == "control_msgs/ParallelGripperCommandGoal" && p.size != 1:
		return keyError("joints", "a parallel gripper's controller takes one position, not %d", p.size)
	}
	return nil
}
