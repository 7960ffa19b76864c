package robot

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/stride-rl/stride/internal/format/rosmsg"
)

const (
	defaultResetTimeout = 30 * time.Second
	defaultMoveDuration = 5 * time.Second

	switchService = "/controller_manager/switch_controller"
	switchType    = "controller_manager_msgs/srv/SwitchController"
	moveType      = "control_msgs/action/FollowJointTrajectory"
	moveGoalType  = "control_msgs/FollowJointTrajectoryGoal"
)

// Reset says what happens before each episode. The episode starts once all of it is done.
type Reset struct {
	// Steps ask the robot to reset itself, one after another.
	Steps []*Step
	// Request lists the topics of the steps, apart from any that also takes commands.
	Request *Layout
	// Home is where the guard then takes the joints, if anywhere.
	Home []Target
	// Operator waits for a person to start the episode.
	Operator bool
	// Wait is the least time that a reset takes, and Timeout the most that the steps may take, and the
	// robot to become ready: see [Observer.Ready].
	Wait, Timeout time.Duration
	// None says that there is nothing to do: each episode starts where the last one ended.
	None bool
}

// Step is a message on one topic.
type Step struct {
	Layout
	Move *Move // if it is one
}

func (b *builder) readReset() (err error) {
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
	if b.Reset.Home, err = b.readHome(c.Home); err != nil {
		return b.file.Errorf("reset.home", "home: %w", err)
	}
	b.Reset.None = len(b.Reset.Steps)+len(c.Home) == 0 && !c.Operator && c.Wait == 0 && c.Until == ""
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
		return b.addRequest(c.requestConfig, switchType, func(s *Step) error { return b.fillSwitch(s, c, first) })
	case c.Topic == "" && len(c.Positions) > 0:
		return keyError("topic", `it needs the action's name, such as topic = "/arm/follow_joint_trajectory"`)
	case c.Topic == "":
		return keyError("topic", "a step needs a topic, or controllers to activate")
	case len(c.Positions) > 0:
		c.Duration = cmp.Or(c.Duration, defaultMoveDuration)
		return b.addRequest(c.requestConfig, moveType, func(s *Step) error { return b.fillMove(s, c) })
	}
	return b.addRequest(c.requestConfig, "std_msgs/Empty", nil)
}

// addRequest adds a step. Fill, if it is given, sets values that the file's own may replace.
func (b *builder) addRequest(c requestConfig, defaultType string, fill func(*Step) error) error {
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
	step := &Step{Layout: Layout{Topics: slices.Clone(owner.Topics[at : at+1])}}
	if b.Reset.Steps = append(b.Reset.Steps, step); fill != nil {
		if err := fill(step); err != nil {
			return err
		}
	}
	if step.Move == nil && step.Topics[0].Type.Name == moveGoalType {
		return keyError("type", "%w", errOwnTrajectory)
	}
	return step.addConstants(0, "set", "", c.Set)
}

// fillSwitch makes a reset's first switch lenient, since an interrupted reset may have left the
// controllers switched already. After that their state is known, and anything amiss is a failure.
func (b *builder) fillSwitch(s *Step, c *stepConfig, first bool) error {
	const bestEffort, strict = 1.0, 2.0
	on, off, strictness := "activate_controllers", "deactivate_controllers", strict
	if b.Dialect == rosmsg.ROS1 {
		on, off = "start_controllers", "stop_controllers"
	}
	if first {
		strictness = bestEffort
	}
	values := map[string]any{on: list(c.Activate), off: list(c.Deactivate), "strictness": strictness}
	return s.addConstants(0, "type", "", values)
}

// list spells items as a TOML array.
func list[T any](items []T) []any {
	all := make([]any, len(items))
	for i, item := range items {
		all[i] = item
	}
	return all
}
