// Package scripted is an operator that follows a rule, for benchmarks and tests. It uses the topics
// that a person's teleop node uses, so the guard, replay and the learner cannot tell them apart.
// It works in lockstep and in real time, but allocates on the tick.
package scripted

import (
	"errors"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

// Rule is what the operator does. Any part may be nil.
type Rule struct {
	// Drive is asked before each step whether to take over, and if so writes the action. Like a
	// person, it sees only what has happened: past holds the episode's steps so far, each with what
	// the policy proposed. It needs a robot with one instance.
	Drive func(observation []float32, past []msgs.Step, action []float32) bool
	// Label is given each episode as it ends, and returns verdicts. Their Robot, Episode and Time
	// are filled in.
	Label func(episode []msgs.Step) []msgs.Mark
	// Err is asked after Drive. An error ends the graph.
	Err func() error
}

// Operator returns a node, named "operator", that follows a rule.
func Operator(rule Rule) nodes.Entry {
	setUp := func(s *nodes.Setup, _ struct{}) (nodes.Node, error) {
		o := &operator{rule: rule, clock: s.Clock(), episodes: map[replaylog.EpisodeID][]msgs.Step{}}
		o.marks = nodes.Advertise(s, nodes.MarkTopic)
		nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, o.onStep)
		if rule.Drive != nil {
			o.actions = nodes.Advertise(s, nodes.OperatorTopic)
			nodes.Subscribe(s, nodes.SpecTopic, nodes.Inline, o.onRobot)
			nodes.Subscribe(s, nodes.ObservationTopic, nodes.Foremost, o.onObservation)
		}
		return o, nil
	}
	return nodes.Entry{Type: nodes.NewType("operator", "a scripted operator", struct{}{}, setUp)}
}

// operator needs no lock: a robot publishes its steps and observations on one goroutine.
type operator struct {
	nodes.Passive
	rule    Rule
	clock   *nodes.Clock
	marks   *nodes.Publisher[msgs.Mark]
	actions *nodes.Publisher[msgs.Action]

	episodes map[replaylog.EpisodeID][]msgs.Step // those under way
	newest   replaylog.EpisodeID
	values   []float32
	driving  bool
}

func (o *operator) onRobot(robot *msgs.Robot) error {
	if robot.Rows > 1 {
		return errors.New("an operator can take over one robot, not several")
	}
	o.values = make([]float32, robot.Spec.Action.Size())
	return nil
}

func (o *operator) onStep(step *msgs.Step) error {
	id := replaylog.EpisodeID{Robot: step.Robot, Episode: step.Episode}
	episode := append(o.episodes[id], nodes.Clone(step))
	o.episodes[id], o.newest = episode, id
	if !step.Terminated && !step.Truncated {
		return nil
	}
	delete(o.episodes, id)
	if o.rule.Label == nil {
		return nil
	}
	for _, mark := range o.rule.Label(episode) {
		mark.Robot, mark.Episode, mark.Time = id.Robot, id.Episode, o.clock.Now()
		o.marks.Publish(&mark)
	}
	return nil
}

func (o *operator) onObservation(observation *msgs.Observation) error {
	if len(observation.First) > 0 && observation.First[0] {
		clear(o.episodes) // a real robot's episode may break off with no last step
	}
	was := o.driving
	mayDrive := !observation.Scripted && !observation.Paused
	o.driving = mayDrive && o.rule.Drive(observation.Values, o.episodes[o.newest], o.values)
	switch {
	case o.driving:
		o.actions.Publish(&msgs.Action{Source: msgs.SourceOperator, Values: o.values})
	case was:
		o.actions.Publish(&msgs.Action{Source: msgs.SourceOperator})
	}
	if o.rule.Err != nil {
		return o.rule.Err()
	}
	return nil
}
