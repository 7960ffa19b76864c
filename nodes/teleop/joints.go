package teleop

import (
	"fmt"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/msgs"
)

// crossing is the seconds in which a position joint crosses its range at top speed.
const crossing = 4

// joint is one element of the robot's action, and what moves it.
type joint struct {
	label     string // unique, as "velocity.elbow"
	name      string // as "elbow", or empty
	control   msgs.Control
	low, high float32
	rest      float32 // the speed or the effort with the sticks centred
	// An axis of the tool has no element among those that the robot's drives take.
	element         int
	ofTool, gripper bool
	eased           float32 // what the keys of such an axis ask for by now

	terms  []term
	follow *follower // nil unless it follows the leader
}

// term is one control's share of a joint's speed or effort.
type term struct {
	control int // in mapping.controls
	weight  float32
}

func listJoints(action msgs.Fields) []joint {
	var joints []joint
	labels := action.Labels()
	for _, field := range action {
		for i := range field.Size() {
			j := joint{label: labels[len(joints)], control: field.Control, low: field.Low[i], high: field.High[i]}
			j.element = len(joints)
			if len(field.Names) > 0 {
				j.name = field.Names[i]
			}
			joints = append(joints, j)
		}
	}
	return joints
}

// top is the joint's highest speed, or effort.
func (j *joint) top() float32 {
	switch {
	case j.control == msgs.Position && j.gripper:
		return (j.high - j.low) / gripperCrossing
	case j.control == msgs.Position:
		return (j.high - j.low) / crossing
	}
	return max(j.high-j.rest, j.rest-j.low)
}

// findJoint finds a joint by its label, or by its name if no other has that.
func findJoint(joints []joint, name string) (*joint, error) {
	name = strings.TrimSpace(name)
	var found *joint
	var known []string
	for i := range joints {
		switch j := &joints[i]; {
		case j.label == name:
			return j, nil
		case j.name != name || name == "":
			known = append(known, shortName(joints, j))
		case found != nil:
			return nil, fmt.Errorf("%q could be %q or %q; write one of those, in quotes", name, found.label, j.label)
		default:
			found = j
		}
	}
	if found == nil {
		return nil, fmt.Errorf("the robot has no action %q%s", name, suggest.Hint(name, known))
	}
	return found, nil
}

func shortName(joints []joint, j *joint) string {
	shared := slices.ContainsFunc(joints, func(other joint) bool {
		return other.name == j.name && other.label != j.label
	})
	if j.name == "" || shared {
		return j.label
	}
	return j.name
}
