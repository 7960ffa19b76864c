package robot

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/msgs"
)

// This file is about the poses that a reset moves to, through the guard or by the robot's own controller.

// Target is where a reset takes one joint. Its values are in the unit of the joint's action.
type Target struct {
	Joint    string
	Position float64
	// Span is the width of the joint's range, as a scale for tolerances.
	Span float64
	// MaxSpeed is the URDF's, or 0. It is left to the guard if the joint takes positions.
	MaxSpeed float64
	// Element is the place of its position in a command, or -1.
	Element int

	sensor int // its place among the inputs, or -1
}

// Move is a step of a reset in which the robot's trajectory controller goes to a pose.
type Move struct {
	Targets []Target
	// Duration is the least time that it takes.
	Duration time.Duration
}

// Position returns where the last Sample saw a target's joint, if anything measures it.
func (o *Observer) Position(t Target) (position float64, measured bool) {
	if t.sensor < 0 {
		return 0, false
	}
	return o.inputs[t.sensor], true
}

func (b *builder) readHome(pose map[string]float64) ([]Target, error) {
	var commanded []string
	for _, name := range b.Joints() {
		if field, _, _ := b.Commands.positionOf(name); field != nil {
			commanded = append(commanded, name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(pose)) {
		if !slices.Contains(commanded, name) {
			return nil, fmt.Errorf("no action commands the position of %q%s", name, suggest.Hint(name, commanded))
		}
	}
	return b.readPose(pose)
}

func (b *builder) readPose(pose map[string]float64) (targets []Target, err error) {
	for _, name := range slices.Sorted(maps.Keys(pose)) {
		target, err := b.readTarget(name, pose[name])
		if err != nil {
			return nil, err
		}
		targets = append(targets, target)
	}
	return targets, nil
}

func (b *builder) readTarget(name string, position float64) (Target, error) {
	t := Target{Joint: name, Position: position, Element: -1, sensor: -1}
	if math.IsNaN(position * 0) {
		return t, fmt.Errorf("the position of %q must be finite", name)
	}
	var unit string
	if field, at, index := b.Commands.positionOf(name); field != nil {
		low, high := field.Low[at], field.High[at]
		if float32(position) < low || float32(position) > high {
			return t, fmt.Errorf("%v is outside the limits of %q, [%v, %v]", position, name, low, high)
		}
		t.Element, t.Span, unit = index, float64(high-low), field.Unit
	}
	// As for the guard, a field that does not say what it measures may be known by its name.
	named := calibration.Sensors(msgs.Spec{Observation: b.State.Fields}, msgs.Position, "")
	sensor, found := calibration.Find(named, name)
	if field, _, index := b.State.positionOf(name); field != nil {
		sensor.Element, sensor.Unit, found = index, field.Unit, true
	}
	if found && (unit == "" || sensor.Unit == "" || sensor.Unit == unit) {
		t.sensor, unit = sensor.Element, sensor.Unit
	}
	if t.Element >= 0 {
		return t, nil // its action is within the URDF's limits already
	}
	t.Span = cmp.Or(map[string]float64{"deg": 360, "m": 1}[unit], 2*math.Pi)
	joint, found := b.urdf[name]
	if !found {
		if b.urdf == nil || slices.Contains(b.Joints(), name) {
			return t, nil
		}
		return t, fmt.Errorf("the URDF has no joint %q%s", name, suggest.Hint(name, slices.Sorted(maps.Keys(b.urdf))))
	}
	low, high, rangeErr := joint.Limits(msgs.Position)
	_, speed, speedErr := joint.Limits(msgs.Velocity)
	if err := cmp.Or(rangeErr, speedErr); err != nil {
		return t, fmt.Errorf("joint %q: %w", name, err)
	}
	raw := b.rawPosition(name, position)
	if float32(raw) < float32(low) || float32(raw) > float32(high) {
		return t, fmt.Errorf("%v is outside the URDF's limits of %q, [%v, %v]", raw, name, low, high)
	}
	scale := 1 / math.Abs(b.rawPosition(name, position+1)-raw)
	if !math.IsInf(high-low, 0) {
		t.Span = scale * (high - low)
	}
	if !math.IsInf(speed, 0) {
		t.MaxSpeed = scale * speed
	}
	return t, nil
}

const movePoint = "trajectory.points[0]."

var errOwnTrajectory = errors.New("give a trajectory as positions and duration, so that it can be held to limits")

// fillMove makes a trajectory of one point. With its velocities given as 0, the controller eases in
// and out.
func (b *builder) fillMove(step *Step, c *stepConfig) error {
	targets, err := b.readPose(c.Positions)
	if err != nil {
		return keyError("positions", "%w", err)
	}
	for key := range c.Set {
		if strings.HasPrefix(key, "trajectory") {
			return keyError("set", "%w", errOwnTrajectory)
		}
	}
	step.Move = &Move{targets, c.Duration}
	err = step.addConstants(0, "type", "", map[string]any{
		"trajectory.joint_names":      list(slices.Sorted(maps.Keys(c.Positions))),
		movePoint + "velocities":      list(make([]float64, len(targets))),
		movePoint + "time_from_start": c.Duration.String(),
	})
	if err != nil {
		return err
	}
	for i, t := range targets {
		if t.sensor < 0 {
			const format = "the move cannot be watched, as no input measures the position of %q in its unit"
			return keyError("positions", format, t.Joint)
		}
		path, err := step.Topics[0].Type.Path(fmt.Sprintf("%spositions[%d]", movePoint, i))
		if err != nil {
			return keyError("type", "%w", err)
		}
		r := b.Robot
		step.constants = append(step.constants, constant{0, path, func(target rosmsg.Value) error {
			target.SetFloat(r.rawPosition(t.Joint, t.Position)) // by now a calibration has been applied
			return nil
		}})
	}
	if b.tool != nil && b.tool.control != nil && len(b.tool.control.Low) > 0 {
		b.Warnings = append(b.Warnings,
			"a reset's move by the trajectory controller can leave the tool's workspace; reset.home stays inside")
	}
	return nil
}

// SetDuration changes the time that the goal of a Move's step allows.
func (w *Writer) SetDuration(duration time.Duration) {
	w.messages[0].Field("trajectory").Field("points").Index(0).Field("time_from_start").SetTime(duration)
}

// positionOf returns the field that holds a joint's position, or nil; and the joint's place in that
// field and among the Layout's values.
func (l *Layout) positionOf(joint string) (field *msgs.Field, element, index int) {
	for i, p := range l.ports {
		if at := slices.Index(l.Fields[i].Names, joint); at >= 0 && p.joints && p.quantity == msgs.Position {
			return &l.Fields[i], at, p.offset + at
		}
	}
	return nil, 0, 0
}

// rawPosition undoes the scale and the calibration of a joint's action, or else of its state.
func (r *Robot) rawPosition(joint string, position float64) float64 {
	for _, l := range []*Layout{r.Commands, r.State} {
		if field, _, i := l.positionOf(joint); field != nil {
			return (position - l.bias[i]) / l.gain[i]
		}
	}
	return position
}
