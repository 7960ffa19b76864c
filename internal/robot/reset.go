package robot

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/msgs"
)

const (
	defaultResetTimeout = 30 * time.Second
	defaultMoveDuration = 5 * time.Second

	switchService = "/controller_manager/switch_controller"
	switchType    = "controller_manager_msgs/srv/SwitchController"
	moveType      = "control_msgs/action/FollowJointTrajectory"
)

// Reset says what happens before each episode. The episode starts once all of it is done.
type Reset struct {
	// Steps ask the robot to reset itself, one after another. Each is a message on one topic.
	Steps []*Layout
	// Request lists the topics of the steps, apart from any that also takes commands.
	Request *Layout
	// Operator waits for a person to start the episode.
	Operator bool
	// Wait is the least time that a reset takes, and Timeout the most that the steps may take, and the
	// robot to become ready: see [Observer.Ready].
	Wait, Timeout time.Duration
	// None says that there is nothing to do: each episode starts where the last one ended.
	None bool
}

func (b *builder) readReset() error {
	c := b.config.Reset
	b.Reset = Reset{Request: new(Layout), Operator: c.Operator, Wait: c.Wait, Timeout: c.Timeout}
	switch {
	case c.Wait < 0:
		return b.file.Errorf("reset.wait", "wait cannot be negative")
	case c.Timeout <= c.Wait:
		return b.file.Errorf("reset.timeout", "timeout (%v) must be longer than wait (%v)", c.Timeout, c.Wait)
	case c.Topic == "" && (c.Type != "" || len(c.Set) > 0):
		return b.file.Errorf("reset", "a reset with a type or values needs a topic")
	case c.Topic != "" && len(c.Step) > 0:
		return b.file.Errorf("reset.topic", "a reset with steps takes no topic; make that a [[reset.step]] too")
	case c.Topic != "":
		if err := b.addRequest(c.requestConfig, "std_msgs/Empty", nil); err != nil {
			return b.file.Locate("reset", err)
		}
	}
	var moving time.Duration
	for i, step := range c.Step {
		if err := b.addStep(&step, c.Step[:i]); err != nil {
			return b.file.Locate(fmt.Sprintf("reset.step.%d", i), err)
		}
		if moving += step.Duration; moving >= c.Timeout {
			return b.file.Errorf(fmt.Sprintf("reset.step.%d", i),
				"the reset's timeout (%v) must be longer than its moves (%v)", c.Timeout, moving)
		}
	}
	b.Reset.None = len(b.Reset.Steps) == 0 && !c.Operator && c.Wait == 0 && c.Until == ""
	return nil
}

func (c stepConfig) switches() bool { return len(c.Activate)+len(c.Deactivate) > 0 }

// addStep also fills in the duration of a move.
func (b *builder) addStep(c *stepConfig, earlier []stepConfig) error {
	switch {
	case c.switches() && len(c.Positions) > 0:
		return keyError("positions", "a step either switches controllers or moves to positions; make it two steps")
	case c.Duration < 0 || c.Duration > 0 && len(c.Positions) == 0:
		return keyError("duration", "duration must be above 0, and goes with positions")
	case c.switches():
		c.Topic = cmp.Or(c.Topic, switchService)
		first := !slices.ContainsFunc(earlier, stepConfig.switches)
		return b.addRequest(c.requestConfig, switchType, func(l *Layout) error { return b.fillSwitch(l, c, first) })
	case c.Topic == "" && len(c.Positions) > 0:
		return keyError("topic", `it needs the action's name, such as topic = "/arm/follow_joint_trajectory"`)
	case c.Topic == "":
		return keyError("topic", "a step needs a topic, or controllers to activate")
	case len(c.Positions) > 0:
		c.Duration = cmp.Or(c.Duration, defaultMoveDuration)
		return b.addRequest(c.requestConfig, moveType, func(l *Layout) error { return b.fillMove(l, c) })
	}
	return b.addRequest(c.requestConfig, "std_msgs/Empty", nil)
}

// addRequest adds a step. Fill, if it is given, sets values that the file's own may replace.
func (b *builder) addRequest(c requestConfig, defaultType string, fill func(*Layout) error) error {
	// An action that takes commands, such as a gripper's, can be sent a goal by a reset too.
	owner, port := b.Reset.Request, portConfig{Type: c.Type}
	if at := b.Commands.index(c.Topic); at >= 0 && b.Commands.Topics[at].Type.Result != nil {
		owner = b.Commands
	}
	if owner.index(c.Topic) < 0 {
		port.Type = cmp.Or(c.Type, defaultType)
	}
	at, err := b.addTopic(owner, c.Topic, port, false)
	if err != nil {
		return err
	}
	step := &Layout{Topics: slices.Clone(owner.Topics[at : at+1])}
	if b.Reset.Steps = append(b.Reset.Steps, step); fill != nil {
		if err := fill(step); err != nil {
			return err
		}
	}
	return step.addConstants(0, "set", "", c.Set)
}

// fillSwitch makes a reset's first switch lenient, since an interrupted reset may have left the
// controllers switched already. After that their state is known, and anything amiss is a failure.
func (b *builder) fillSwitch(l *Layout, c *stepConfig, first bool) error {
	const bestEffort, strict = 1.0, 2.0
	on, off, strictness := "activate_controllers", "deactivate_controllers", strict
	if b.Dialect == rosmsg.ROS1 {
		on, off = "start_controllers", "stop_controllers"
	}
	if first {
		strictness = bestEffort
	}
	values := map[string]any{on: list(c.Activate), off: list(c.Deactivate), "strictness": strictness}
	return l.addConstants(0, "type", "", values)
}

// fillMove makes a trajectory of one point. With its velocities given as 0, the controller eases in
// and out.
func (b *builder) fillMove(l *Layout, c *stepConfig) error {
	const point = "trajectory.points[0]."
	joints := slices.Sorted(maps.Keys(c.Positions))
	err := l.addConstants(0, "type", "", map[string]any{
		"trajectory.joint_names":  list(joints),
		point + "velocities":      list(make([]float64, len(joints))),
		point + "time_from_start": c.Duration.String(),
	})
	if err != nil {
		return err
	}
	for i, joint := range joints {
		position, r := c.Positions[joint], b.Robot
		if err := b.checkMove(joint, position, c.Duration); err != nil {
			return keyError("positions", "%w", err)
		}
		path, err := l.Topics[0].Type.Path(fmt.Sprintf("%spositions[%d]", point, i))
		if err != nil {
			return keyError("type", "%w", err)
		}
		l.constants = append(l.constants, constant{0, path, func(target rosmsg.Value) error {
			target.SetFloat(r.rawPosition(joint, position)) // by now a calibration has been applied
			return nil
		}})
	}
	return nil
}

// checkMove does what can be done beforehand for a motion that does not pass through the guard.
func (b *builder) checkMove(name string, position float64, duration time.Duration) error {
	if math.IsNaN(position * 0) {
		return fmt.Errorf("the position of %q must be finite", name)
	}
	field, at, _ := b.Commands.positionOf(name)
	if field != nil && (float32(position) < field.Low[at] || float32(position) > field.High[at]) {
		return fmt.Errorf("%v is outside the limits of %q, [%v, %v]", position, name, field.Low[at], field.High[at])
	}
	joint, found := b.urdf[name]
	if !found {
		if b.urdf == nil || slices.Contains(b.Joints(), name) {
			return nil
		}
		return fmt.Errorf("the URDF has no joint %q%s", name, suggest.Hint(name, slices.Sorted(maps.Keys(b.urdf))))
	}
	low, high, rangeErr := joint.Limits(msgs.Position)
	_, speed, speedErr := joint.Limits(msgs.Velocity)
	if err := cmp.Or(rangeErr, speedErr); err != nil {
		return fmt.Errorf("joint %q: %w", name, err)
	}
	raw := b.rawPosition(name, position)
	if float32(raw) < float32(low) || float32(raw) > float32(high) {
		return fmt.Errorf("%v is outside the URDF's limits of %q, [%v, %v]", raw, name, low, high)
	}
	const peak = 1.5 // of a cubic's speed, over its mean
	if needed := peak * max(raw-low, high-raw) / speed; needed > duration.Seconds() && !math.IsInf(needed, 0) {
		b.Warnings = append(b.Warnings, fmt.Sprintf(
			"a reset that moves %q in %v can pass the URDF's speed limit; give it a duration of %.1fs",
			name, duration, math.Ceil(10*needed)/10))
	}
	return nil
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

// list spells items as a TOML array.
func list[T any](items []T) []any {
	all := make([]any, len(items))
	for i, item := range items {
		all[i] = item
	}
	return all
}
