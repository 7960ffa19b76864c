package policy

import (
	"context"
	"errors"
	"math"
	"reflect"
	"sync/atomic"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/run/outside"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

// outsideNode is the policy node when its file is an outside policy, which runs in a child process.
type outsideNode struct {
	setup   *nodes.Setup
	config  Config
	name    outside.Name
	learner *nodes.Subscription
	policy  *outside.Policy

	robot  *msgs.Robot
	stream atomic.Pointer[stream] // nil until the robot is known
	bound  chan struct{}

	// overridden says that the robot has not done what was planned, or has been moved by another.
	overridden atomic.Bool
	answerer
}

// answerer publishes actions, and remembers since when they have had values.
type answerer struct {
	actions  *nodes.Publisher[msgs.Action]
	action   msgs.Action
	proposes atomic.Uint64 // the tick from which it has, or never
}

const never = math.MaxUint64

// answer with no values says that there is nothing to propose, so that the guard need not wait.
func (a *answerer) answer(to moment, values []float32) {
	a.action = msgs.Action{Tick: to.tick, Time: to.time, Values: values}
	if len(values) == 0 {
		a.proposes.Store(never)
	} else {
		a.action.Source = msgs.SourcePolicy
		a.proposes.CompareAndSwap(never, to.tick)
	}
	a.actions.Publish(&a.action)
}

// setUpOutside runs none of the policy's code: a graph may only be checked.
func setUpOutside(s *nodes.Setup, config Config) (nodes.Node, error) {
	switch {
	case config.Reference != "" || len(config.Blend) > 0 || len(config.Dials) > 0:
		return nil, &tomlfile.KeyError{Key: "file", Err: outside.Cannot(config.File, "be steered")}
	case config.Mode != ownMode:
		return nil, tomlfile.KeyErrorf("mode", "%s acts in its own way, so mode must be auto", config.File)
	}
	name, err := outside.Parse(config.File)
	if err != nil {
		return nil, &tomlfile.KeyError{Key: "file", Err: err}
	}
	n := &outsideNode{setup: s, config: config, name: name, bound: make(chan struct{})}
	n.actions = nodes.Advertise(s, nodes.ActionTopic)
	n.proposes.Store(never)
	nodes.Subscribe(s, nodes.SpecTopic, nodes.Inline, n.onRobot)
	nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, n.onObservation)
	nodes.Subscribe(s, nodes.CommandTopic, nodes.Inline, n.onCommand).Optional()
	ignore := func(*msgs.Weights) error { return nil } // Open refuses a learner
	n.learner = nodes.Subscribe(s, nodes.WeightsTopic, nodes.Newest, ignore).Optional()
	return n, nil
}

// Open loads the policy.
func (n *outsideNode) Open(ctx context.Context) (err error) {
	if n.learner.Connected() {
		return outside.Cannot(n.config.File, "follow a learner")
	}
	n.setup.Log().Info("loading " + n.name.String())
	n.policy, err = outside.Open(ctx, n.name, n.setup.Log())
	return err
}

// Run asks for chunks in real time. In lockstep the tick does.
func (n *outsideNode) Run(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return nil
	case <-n.bound:
	}
	s := n.stream.Load()
	n.setup.Go(s.reportLateness)
	return s.run(ctx)
}

// Close ends the child.
func (n *outsideNode) Close() error {
	n.policy.Close()
	return nil
}

func (n *outsideNode) onRobot(robot *msgs.Robot) error {
	if n.robot != nil {
		return sameRobot(n.robot, robot)
	}
	n.robot = new(nodes.Clone(robot))
	if robot.Rows > 1 {
		return inputerr.Errorf("%v drives one robot, and here there are %d; set envs = 1", n.name, robot.Rows)
	}
	override := anyRange
	if n.config.AnyRange {
		override = ""
	}
	if err := n.policy.Bind(n.robot.Spec, override); err != nil {
		return err
	}
	if n.policy.Rate() == 0 && n.config.Rate == 0 && !robot.Simulated && robot.Spec.Rate > 0 {
		return inputerr.Errorf("%v states no control rate, so it may run too fast or too slowly; if it was made for "+
			"this robot's %[2]g Hz, add ?rate=%[2]g to its name", n.name, robot.Spec.Rate)
	}
	if err := n.config.checkRate(n.policy.Rate(), robot); err != nil {
		return inputerr.Errorf("%v: %w", n.name, err)
	}
	player := outside.NewPlayer(n.policy)
	player.Seed(noiseSeed(n.setup.Options().Seed, robot.Name, 0, 0))
	n.stream.Store(newStream(player, &n.answerer, n.robot.Spec, n.setup))
	close(n.bound)
	return nil
}

func sameRobot(known, robot *msgs.Robot) error {
	if !reflect.DeepEqual(known.Spec, nodes.Clone(robot).Spec) || known.Rows != robot.Rows {
		return errors.New("the robot's spec changed while it ran")
	}
	return nil
}

// onObservation is the tick.
func (n *outsideNode) onObservation(o *msgs.Observation) error {
	s := n.stream.Load()
	if s == nil {
		n.actions.Publish(&msgs.Action{Tick: o.Tick, Time: o.Time})
		return nil
	}
	// The guard and the camera's reader say what is wrong with an observation.
	usable := !o.Scripted && len(o.Values) == s.observed && finite.All(o.Values) && !s.player.Blind(o.Frames)
	switch overridden := n.overridden.Swap(false); {
	case !usable:
		s.skip(o)
	case n.setup.Clock().Lockstep():
		return s.wait(o, overridden)
	default:
		s.tick(o, overridden)
	}
	return nil
}

// onCommand notes a takeover, a stop or a hold, except the hold that this node asks for while it awaits a chunk.
func (n *outsideNode) onCommand(c *msgs.Command) error {
	awaited := c.Source == msgs.SourceGuard && !c.Stopped && c.Tick < n.proposes.Load()
	if c.Source != msgs.SourcePolicy && !awaited {
		n.overridden.Store(true)
	}
	return nil
}
