package teleop

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/watch"
)

// node joins an arbiter to the graph.
type node struct {
	setup    *nodes.Setup
	config   Config
	speed    *nodes.Value[float64]
	policy   *nodes.Subscription
	inputs   *nodes.Subscription
	remote   *remote   // nil without a transport
	terminal *terminal // nil unless it is read
	known    chan *arbiter
	tallies  *nodes.Client[string, watch.Tally]
	guard    atomic.Pointer[msgs.GuardStatus]

	actions  *nodes.Publisher[msgs.Action]
	walks    *nodes.Publisher[msgs.Walk]
	arms     *nodes.Publisher[msgs.Arm]
	estops   *nodes.Publisher[msgs.EStop]
	marks    *nodes.Publisher[msgs.Mark]
	starts   *nodes.Publisher[msgs.StartEpisode]
	ends     *nodes.Publisher[msgs.EndEpisode]
	statuses *nodes.Publisher[msgs.TeleopStatus]

	// mu is held for a moment at a time, and never while publishing: the guard's answer would need it.
	mu      sync.Mutex
	arbiter *arbiter // nil until the robot is known

	// These belong to the tick.
	action   msgs.Action
	walk     msgs.Walk
	overrode bool
}

func setUp(s *nodes.Setup, config Config) (nodes.Node, error) {
	if s.Clock().Lockstep() {
		return nil, inputerr.Errorf(`an operator lives in real time: set clock = "realtime"`)
	}
	remote, err := newRemote(s, &config)
	if err != nil {
		return nil, err
	}
	n := &node{
		setup: s, config: config, remote: remote, known: make(chan *arbiter, 1),
		overrode: s.Respawned(), // the guard may still have the last life's action

		actions: nodes.Advertise(s, nodes.OperatorTopic), arms: nodes.Advertise(s, nodes.ArmTopic),
		estops: nodes.Advertise(s, nodes.EStopTopic), marks: nodes.Advertise(s, nodes.MarkTopic),
		starts: nodes.Advertise(s, nodes.StartEpisodeTopic), ends: nodes.Advertise(s, nodes.EndEpisodeTopic),
		statuses: nodes.Advertise(s, nodes.TeleopStatusTopic), tallies: nodes.Connect(s, watch.Tallies).Optional(),
		walks: nodes.Advertise(s, nodes.WalkTopic),
	}
	n.speed = nodes.Declare(s, nodes.Param[float64]{
		Name: "speed", Summary: "scales what keys, sticks and Twists ask for", Max: 1,
	}, config.Speed)
	nodes.Expect(s, nodes.SpecTopic, func(robot *msgs.Robot) error {
		_, err := newMapping(&n.config, robot)
		return err
	})
	n.subscribe(s)
	return n, nil
}

func (n *node) subscribe(s *nodes.Setup) {
	n.policy = nodes.Subscribe(s, nodes.ActionTopic, nodes.Inline, func(*msgs.Action) error { return nil }).Optional()
	nodes.Subscribe(s, nodes.SpecTopic, nodes.Inline, n.onRobot)
	nodes.Subscribe(s, nodes.CommandTopic, nodes.Inline, locked(n, (*arbiter).onCommand))
	onStep := func(p *arbiter, step *msgs.Step) { p.onStep(step, time.Now()) }
	nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, locked(n, onStep))
	// Ahead of the policy, whose answer makes the guard decide.
	nodes.Subscribe(s, nodes.ObservationTopic, nodes.Foremost, n.onObservation)
	// Inline, so that no brief press is dropped.
	n.inputs = nodes.Subscribe(s, nodes.InputTopic, nodes.Inline, func(input *msgs.Input) error {
		n.hear(input.Device, func(p *arbiter, now time.Time) []use { return p.hearInput(input, now) })
		return nil
	}).Optional()
	nodes.Subscribe(s, nodes.GuardStatusTopic, nodes.Newest, func(status *msgs.GuardStatus) error {
		n.guard.Store(new(*status))
		return nil
	})
	nodes.Subscribe(s, nodes.MarkTopic, nodes.Inline, locked(n, (*arbiter).onMark))
	nodes.Subscribe(s, nodes.EndEpisodeTopic, nodes.Inline, locked(n, (*arbiter).OnEnd))
}

func locked[T any](n *node, handle func(*arbiter, *T)) func(*T) error {
	return func(message *T) error {
		n.mu.Lock()
		defer n.mu.Unlock()
		if n.arbiter != nil {
			handle(n.arbiter, message)
		}
		return nil
	}
}

func (n *node) onRobot(robot *msgs.Robot) error {
	p, err := newArbiter(&n.config, robot)
	if err != nil {
		return err
	}
	p.hasPolicy = n.policy.Connected()
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.arbiter == nil { // a respawned robot is the same one: the guard sees to that
		n.arbiter, n.action.Values = p, make([]float32, 0, len(p.joints))
		n.known <- p
	}
	return nil
}

// onObservation is the tick. While all is well, it neither allocates nor blocks.
func (n *node) onObservation(observation *msgs.Observation) error {
	linkDown := n.remote.down()
	n.mu.Lock()
	p := n.arbiter
	if p == nil || len(observation.Values) != p.observed {
		n.mu.Unlock()
		return nil // the guard stops for an observation of the wrong size
	}
	p.linkDown = linkDown
	walked, speed := len(n.walk.Values) > 0, float32(n.speed.Get())
	if p.walks {
		p.walk(observation, time.Now(), speed, &n.walk)
	} else {
		p.answer(observation, time.Now(), speed, &n.action)
	}
	lost := p.lost
	n.mu.Unlock()

	if !finite.All(n.action.Values) { // from an observation that the guard stops for
		n.action.Source, n.action.Values = msgs.SourceGuard, n.action.Values[:0]
	}
	overrides := len(n.action.Values) > 0 || n.action.Source == msgs.SourceGuard
	if overrides || n.overrode {
		n.actions.Publish(&n.action)
	}
	if walked || len(n.walk.Values) > 0 {
		n.walks.Publish(&n.walk)
	}
	n.overrode = overrides
	n.stopFor(lost)
	return nil
}

func (n *node) stopFor(cause string) {
	if cause != "" {
		n.arms.Publish(&msgs.Arm{By: "teleop: " + cause})
	}
}

// hear lets a device tell the arbiter what it holds, and sends on what its presses ask for.
func (n *node) hear(by string, tell func(p *arbiter, now time.Time) []use) {
	n.mu.Lock()
	p, now := n.arbiter, time.Now()
	if p == nil {
		n.mu.Unlock()
		return
	}
	p.update(now) // first, or a message after a silence would hide it
	pressed := tell(p, now)
	p.update(now)
	all := []orders{p.review(now)}
	for _, u := range pressed {
		all = append(all, p.press(u, now))
	}
	lost := p.lost
	n.mu.Unlock()

	n.stopFor(lost)
	for _, o := range all {
		n.send(o, by)
	}
}

func (n *node) send(o orders, by string) {
	switch {
	case o.estop:
		n.estops.Publish(&msgs.EStop{By: by})
	case o.arm:
		n.arms.Publish(&msgs.Arm{Armed: true, By: by})
	case o.start:
		n.starts.Publish(&msgs.StartEpisode{By: by})
	}
	for _, mark := range [...]*msgs.Mark{o.stub, o.mark} {
		if mark != nil { // before the end, so that a real robot gives a success its reward
			mark.Time = n.setup.Clock().Now()
			n.marks.Publish(mark)
		}
	}
	if o.end != nil {
		o.end.By = by
		n.ends.Publish(o.end)
	}
}

// Open takes the terminal, and starts to connect. The devices need not be there yet.
func (n *node) Open(context.Context) (err error) {
	if n.setup.Respawned() { // before the fault of its death is withdrawn
		n.stopFor(causeRespawned)
	}
	if n.config.Terminal {
		if n.terminal, err = openTerminal(); err != nil {
			return tomlfile.KeyErrorf("terminal", "terminal: it needs one to read keys from: %w", err)
		}
	}
	if err = n.remote.open(n); err != nil {
		return errors.Join(err, n.Close())
	}
	if !n.config.Terminal && n.config.Joy+n.config.Twist == "" && !n.inputs.Connected() {
		n.setup.Log().Warn("no device can hold the dead-man control: add a dashboard node, or set terminal or joy")
	}
	return nil
}

// Run reports until the end.
func (n *node) Run(ctx context.Context) error {
	if n.terminal != nil {
		n.setup.Go(n.readTerminal)
	}
	select {
	case p := <-n.known:
		if n.remote != nil {
			n.setup.Go(func(ctx context.Context) error { return n.remote.explainSilence(ctx, n.setup.Log()) })
		}
		n.setup.Go(func(ctx context.Context) error {
			n.countEarlier(ctx, p)
			return nil
		})
		n.report(ctx, p)
		n.abandon(p)
	case <-ctx.Done():
	}
	return nil
}

// abandon discards a demonstration that the end of the launch, or a stop just before it, has cut short.
func (n *node) abandon(p *arbiter) {
	n.mu.Lock()
	all := []orders{p.review(time.Now()), p.abandon()}
	n.mu.Unlock()
	for _, o := range all {
		if o.mark != nil {
			n.send(o, "")
			n.setup.Log().Warn(fmt.Sprintf("episode %d was cut short, and is discarded; "+
				"to keep it, run `stride data mark FOLDER discard %[1]d --undo`", o.mark.Episode))
		}
	}
}

// Close gives the terminal back, and disconnects.
func (n *node) Close() error { return errors.Join(n.terminal.close(), n.remote.close()) }
