package standin

import (
	"sync"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

const operatorName = "the scripted operator"

// desk is what a scripted operator has of the graph: a view of the robot's state, and the buttons.
type desk struct {
	clock   *nodes.Clock
	arms    *nodes.Publisher[msgs.Arm]
	starts  *nodes.Publisher[msgs.StartEpisode]
	ends    *nodes.Publisher[msgs.EndEpisode]
	marks   *nodes.Publisher[msgs.Mark]
	inputs  *nodes.Publisher[msgs.Input]  // for the dead-man control, if there is a leader arm
	actions *nodes.Publisher[msgs.Action] // if there is none

	mu      sync.Mutex
	view    view
	driving bool
	values  []float32 // the action, in the robot's order

	drove bool // belongs to the robot's tick
}

// view is the graph as it was last seen.
type view struct {
	observations             int
	armed, paused, resetting bool
	guard                    msgs.GuardStatus

	// Of the episode, since it was last forgotten.
	robot                 string
	episode               uint64
	steps, operatorSteps  int
	ended, calledASuccess bool
	cutShort              bool // by a stop
}

func newDesk(s *nodes.Setup, hasLeader bool) *desk {
	d := &desk{
		clock: s.Clock(), arms: nodes.Advertise(s, nodes.ArmTopic), starts: nodes.Advertise(s, nodes.StartEpisodeTopic),
		ends: nodes.Advertise(s, nodes.EndEpisodeTopic), marks: nodes.Advertise(s, nodes.MarkTopic),
	}
	if hasLeader {
		d.inputs = nodes.Advertise(s, nodes.InputTopic)
	} else {
		d.actions = nodes.Advertise(s, nodes.OperatorTopic)
	}
	nodes.Expect(s, nodes.SpecTopic, func(robot *msgs.Robot) error {
		if !robot.StandIn {
			return inputerr.Errorf("a scripted operator never drives a real robot: set stand_in = true on the bridge")
		}
		return nil
	})
	nodes.Subscribe(s, nodes.ObservationTopic, nodes.Foremost, d.onObservation)
	nodes.Subscribe(s, nodes.CommandTopic, nodes.Inline, d.onCommand)
	nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, d.onStep)
	nodes.Subscribe(s, nodes.GuardStatusTopic, nodes.Inline, d.onStatus)
	return d
}

func (d *desk) onObservation(observation *msgs.Observation) error {
	d.mu.Lock()
	d.view.observations++
	d.view.paused, d.view.resetting = observation.Paused, observation.Resetting
	driving, values := d.driving, d.values
	d.mu.Unlock()

	switch {
	case d.inputs != nil && driving:
		d.inputs.Publish(&msgs.Input{Device: operatorName, Focused: true, Keys: []string{"Space"}})
	case d.inputs != nil:
		d.inputs.Publish(&msgs.Input{Device: operatorName, Focused: true})
	case driving:
		d.actions.Publish(&msgs.Action{Source: msgs.SourceOperator, Space: msgs.JointSpace, Values: values})
	case d.drove:
		d.actions.Publish(&msgs.Action{Source: msgs.SourceOperator})
	}
	d.drove = driving
	return nil
}

func (d *desk) onCommand(command *msgs.Command) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	v := &d.view
	v.armed, v.cutShort = !command.Stopped, v.cutShort || command.Stopped && v.steps > 0 && !v.ended
	return nil
}

func (d *desk) onStatus(status *msgs.GuardStatus) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.view.guard = *status
	return nil
}

func (d *desk) onStep(step *msgs.Step) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	v := &d.view
	if v.steps++; step.Source == msgs.SourceOperator {
		v.operatorSteps++
	}
	v.robot, v.episode, v.ended = step.Robot, step.Episode, step.Terminated || step.Truncated
	v.calledASuccess = v.calledASuccess || step.Success
	return nil
}

func (d *desk) look() view {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.view
}

func (d *desk) forgetEpisode() {
	d.mu.Lock()
	defer d.mu.Unlock()
	v := d.view
	d.view = view{
		observations: v.observations, armed: v.armed, paused: v.paused, resetting: v.resetting, guard: v.guard,
	}
}

// hold takes or leaves the robot, from its next tick on. The values are the desk's from now on.
func (d *desk) hold(driving bool, values []float32) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.driving, d.values = driving, values
}

func (d *desk) mark(v view, verdict msgs.Verdict) {
	d.marks.Publish(&msgs.Mark{Robot: v.robot, Episode: v.episode, Time: d.clock.Now(), Verdict: verdict})
}

func (d *desk) end(v view) {
	d.ends.Publish(&msgs.EndEpisode{By: operatorName, Only: true, Episode: v.episode})
}
