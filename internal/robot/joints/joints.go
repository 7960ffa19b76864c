// Package joints pairs the position targets in a Spec's action with the observations that measure them.
package joints

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/stride-rl/stride/msgs"
)

// DefaultRate stands in, in hertz, for the control rate of data that states none.
const DefaultRate = 30

// FoldedBy is how far outside its action's limits a joint of a leg may be while the robot lies down, in radians.
const FoldedBy = 1.5

// IsPositionField reports whether an observation field's name says that it holds joint positions.
func IsPositionField(name string) bool {
	return slices.Contains([]string{"position", "joint_position", "joint_positions", "qpos"}, name)
}

// speedName matches qvel and joint_velocity, but not level or swivel.
var speedName = regexp.MustCompile(`(^|[^aeiou])vel|velocit`)

// IsSpeed reports whether a field holds velocities, by its control, its unit or its name.
func IsSpeed(f msgs.Field) bool {
	return f.Control == msgs.Velocity || strings.HasSuffix(f.Unit, "/s") || speedName.MatchString(f.Name)
}

// Find returns the observation element that stands for element i of an action field, in the first
// field that accept takes, or -1. Joints are matched by name, or by place if byPlace allows it.
func Find(observation msgs.Fields, action msgs.Field, i int, byPlace bool, accept func(msgs.Field) bool) int {
	offset := 0
	for _, field := range observation {
		switch {
		case !accept(field):
		case len(field.Names) > 0 && len(action.Names) > 0:
			if at := slices.Index(field.Names, action.Names[i]); at >= 0 {
				return offset + at
			}
		case byPlace && field.Size() == action.Size():
			return offset + i
		}
		offset += field.Size()
	}
	return -1
}

// Measured returns, for each action element that is a position target, the observation element that
// measures it, and -1 for the others. Imported data does not say what its actions command. With
// guess, those are paired too wherever the names allow it, and the caller must hold that against the data.
func Measured(spec msgs.Spec, guess bool) []int {
	var measured []int
	for _, action := range spec.Action {
		unknown := action.Control == ""
		accept := func(field msgs.Field) bool {
			named := len(field.Names) > 0 && len(action.Names) > 0
			return field.Unit == action.Unit && (IsPositionField(field.Name) || field.Name == "state" && named)
		}
		for i := range action.Size() {
			at := -1
			if action.Control == msgs.Position || unknown && guess {
				at = Find(spec.Observation, action, i, unknown, accept)
			}
			measured = append(measured, at)
		}
	}
	return measured
}

// Ease is how far along a move that eases in and out is after a share of its time.
func Ease(share float64) float64 {
	s := min(share, 1)
	return s * s * (3 - 2*s)
}

// Reach is how far each action element, as a position target, may be from the measured position
// after some control periods, when nothing else is known of the robot.
func Reach(spec msgs.Spec, periods int) []float32 {
	const (
		crossing = 1.0 // seconds that a joint takes over its whole range
		lag      = 0.1 // seconds by which a soft servo trails its target
	)
	share := min((float64(periods)/cmp.Or(spec.Rate, DefaultRate)+lag)/crossing, 1)
	reach, high := spec.Action.Bounds()
	for i, low := range reach {
		reach[i] = float32(share) * (high[i] - low)
	}
	return reach
}
