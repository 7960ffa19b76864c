package joints

import (
	"fmt"
	"math"

	"github.com/stride-rl/stride/msgs"
)

// These are in widths of the robot's range. They are wide, as a policy may well be run within tighter limits.
const (
	// apart is the gap that may lie between two ranges.
	apart = 0.1
	// beyond is how far a range of unknown unit may stick out.
	beyond = 4
)

const (
	// Positions within a turn of 0 are taken for radians or metres, and a range of coarseRange or more for
	// degrees, percent or ticks.
	turn        = 2*math.Pi + 0.01
	coarseRange = 40
)

// element is one element of an action, as a policy or data has it and as a robot does.
type element struct {
	label             string
	low, high         float32
	floor, ceiling    float32 // the robot's
	unitKnown, target bool
}

func (e element) String() string {
	return fmt.Sprintf("%q is from %.4g to %.4g", e.label, e.low, e.high)
}

func pair(ours, robot msgs.Spec) []element {
	binding, err := msgs.Spec{Action: ours.Action}.Bind(msgs.Spec{Action: robot.Action})
	if err != nil {
		return nil // whoever binds them says why
	}
	low, high := ours.Action.Bounds()
	floor, ceiling := robot.Action.Bounds()
	labels, own, theirs := robot.Action.Labels(), owners(ours.Action), owners(robot.Action)
	var elements []element
	for i, at := range binding.Action {
		control := theirs[at].Control
		elements = append(elements, element{
			labels[at], low[i], high[i], floor[at], ceiling[at],
			own[i].Unit != "" && theirs[at].Unit != "", control == msgs.Position || control == "",
		})
	}
	return elements
}

func owners(fields msgs.Fields) (owners []*msgs.Field) {
	for i := range fields {
		for range fields[i].Size() {
			owners = append(owners, &fields[i])
		}
	}
	return owners
}

// CheckRanges refuses the actions of a policy or of data if they cannot be meant for a robot's limits,
// as happens when units differ and one side does not state them. override names the way round it.
func CheckRanges(ours, robot msgs.Spec, override string) error {
	elements := pair(ours, robot)
	misfit, found := tooFine(elements)
	for _, e := range elements {
		width := e.ceiling - e.floor
		disjoint := max(e.low-e.ceiling, e.floor-e.high) > apart*width
		if !found && (disjoint || !e.unitKnown && max(e.high-e.ceiling, e.floor-e.low) > beyond*width) {
			misfit, found = e, true
		}
	}
	if !found {
		return nil
	}
	return fmt.Errorf("its action %v, but the robot's limits are %.4g to %.4g, so their units or zeros seem to "+
		"differ; `stride data import --convert` converts data, and if they do not differ, %s",
		misfit, misfit.floor, misfit.ceiling, override)
}

// tooFine finds a position if all of ours look like radians, and the robot's like degrees.
func tooFine(elements []element) (misfit element, found bool) {
	for _, e := range elements {
		switch {
		case e.unitKnown || !e.target || e.ceiling-e.floor < coarseRange:
		case max(e.high, -e.low) > turn:
			return element{}, false
		case !found:
			misfit, found = e, true
		}
	}
	return misfit, found
}

// CompareScales says how the actions of two data sets, or of data and a policy, seem to be in different
// units, or is empty. Neither has limits, so their ranges may differ freely otherwise.
func CompareScales(a, b msgs.Spec) string {
	for _, elements := range [][]element{pair(a, b), pair(b, a)} {
		if e, found := tooFine(elements); found {
			return fmt.Sprintf("the action %v in one and from %.4g to %.4g in the other, so their units seem "+
				"to differ; `stride data import --convert` converts data", e, e.floor, e.ceiling)
		}
	}
	return ""
}
