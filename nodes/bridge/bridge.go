package bridge

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/internal/system/halt"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/robotlink"
)

type node struct {
	setup    *nodes.Setup
	config   Config
	robot    *robot.Robot
	observer *robot.Observer
	link     *robotlink.Link
	cameras  *robotlink.Cameras
	sender   *sender
	claim    *claim        // nil if no other bridge can reach the robot
	came     chan struct{} // state has come

	observations *nodes.Publisher[msgs.Observation]
	steps        *nodes.Publisher[msgs.Step]
	progresses   *nodes.Publisher[msgs.Progress]
	statuses     *nodes.Publisher[Status]
	replay       *nodes.Client[msgs.SummaryRequest, msgs.Summary]

	success successCheck
	limits  atomic.Pointer[msgs.Limits] // the guard's
	health  health
	phase   atomic.Int32
	episode atomic.Uint64

	mu    sync.Mutex
	inbox inbox // since the last tick
	walk  walk

	// The rest belongs to Run.
	heard         inbox
	resetAt       time.Duration
	resetDeadline time.Duration
	move          watchedMove
	home          homeward
	startGiven    bool
	observation   msgs.Observation
	frames        []msgs.Frame // of this tick, while the observation still has the last one's
	step          msgs.Step
	progress      msgs.Progress
}

// inbox is what the guard and the operator did during one control period.
type inbox struct {
	command             msgs.Command // the first: the answer to the observation
	commanded           bool
	stopped, armed      bool // by any command, and by the last
	end, start, success bool
	denied              bool // the episode has been marked as no success
	score               float32
}

// walk is an operator's newest command to a robot with legs.
type walk struct {
	values []float32
	at     time.Duration
}

func setUp(s *nodes.Setup, config Config) (nodes.Node, error) {
	r, err := robotlink.Load(s, config.Source, robot.Options{Endless: config.Endless, Joints: config.Joints})
	if err == nil {
		err = calibrate(r, config.Calibration, s.Log())
	}
	if err == nil {
		err = robotlink.CheckCameras(r)
	}
	if err != nil {
		return nil, err
	}
	if config.Endless && config.Calibration == "" {
		r.Checks.Range = false // a calibration starts from raw readings, which may be anywhere
	}
	for _, warning := range r.Warnings {
		s.Log().Warn(warning)
	}
	config.Robot = cmp.Or(config.Robot, r.Name)
	n := &node{
		setup: s, config: config, robot: r, observer: r.NewObserver(), came: make(chan struct{}, 1),
		observations: nodes.Advertise(s, nodes.ObservationTopic), steps: nodes.Advertise(s, nodes.StepTopic),
		progresses: nodes.Advertise(s, nodes.ProgressTopic), statuses: nodes.Advertise(s, StatusTopic),
		replay: nodes.Connect(s, nodes.SummaryService).Optional(),
	}
	if !config.Endless {
		if err := n.success.load(s, r); err != nil {
			return nil, err
		}
	}
	n.health.changed = make(chan struct{}, 1)
	n.observation = msgs.Observation{Values: make([]float32, r.Spec.Observation.Size()), First: make([]bool, 1)}
	if count := len(r.Cameras); count > 0 {
		n.frames, n.observation.Frames = make([]msgs.Frame, count), make([]msgs.Frame, count)
	}

	nodes.Subscribe(s, nodes.CommandTopic, nodes.Inline, n.onCommand)
	nodes.Subscribe(s, nodes.EStopTopic, nodes.Inline, n.onEStop).Optional()
	press(n, nodes.LimitsTopic, func(limits *msgs.Limits) { n.limits.Store(new(nodes.Clone(limits))) })
	press(n, nodes.EndEpisodeTopic, n.onEnd)
	press(n, nodes.StartEpisodeTopic, func(*msgs.StartEpisode) { n.inbox.start = true })
	press(n, SuccessTopic, func(*Press) { n.inbox.success = true })
	press(n, nodes.MarkTopic, n.onMark)
	if r.Legs != nil {
		press(n, nodes.WalkTopic, n.onWalk)
	}
	described := r.Describe()
	described.Name, described.Calibration = config.Robot, config.Calibration
	nodes.Advertise(s, nodes.SpecTopic).Publish(&described)
	n.progresses.Publish(&n.progress)
	return n, nil
}

func press[T any](n *node, topic nodes.Topic[T], note func(*T)) {
	nodes.Subscribe(n.setup, topic, nodes.Inline, func(message *T) error {
		n.mu.Lock()
		defer n.mu.Unlock()
		note(message)
		return nil
	}).Optional()
}

func (n *node) onEnd(request *msgs.EndEpisode) {
	if !request.Only || request.Episode == n.episode.Load() {
		n.inbox.end = true
	}
}

func (n *node) onMark(mark *msgs.Mark) {
	if mark.Robot != n.config.Robot || mark.Episode != n.episode.Load() || n.phase.Load() != running {
		return
	}
	switch mark.Verdict {
	case msgs.VerdictSuccess:
		n.inbox.success = true
	case msgs.VerdictNoSuccess:
		n.inbox.success, n.inbox.denied = false, true
	case msgs.VerdictScore:
		n.inbox.score += mark.Score
	default:
	}
}

func (n *node) onWalk(message *msgs.Walk) {
	if finite.All(message.Values) {
		n.walk = walk{append(n.walk.values[:0], message.Values...), n.setup.Clock().Now()}
	}
}

func (n *node) onEStop(message *msgs.EStop) error {
	if !message.Release {
		n.sender.noteEStop()
	}
	return nil
}

func (n *node) onCommand(command *msgs.Command) error {
	n.sender.put(command, n.resetsItself())

	n.mu.Lock()
	defer n.mu.Unlock()
	in := &n.inbox
	if !in.commanded && len(command.Values) > 0 {
		in.commanded = true
		in.command.Set(command)
	}
	in.stopped, in.armed = in.stopped || command.Stopped, !command.Stopped
	return nil
}

// Open starts to connect. The robot need not be there yet.
func (n *node) Open(context.Context) (err error) {
	if n.link, err = robotlink.Connect(n.setup, n.robot, n.config.Robot); err != nil {
		return err
	}
	if n.cameras, err = n.link.Watch(n.setup, n.robot, n.config.Robot); err != nil {
		return errors.Join(err, n.link.Close())
	}
	n.observer.State.Screen(n.robot, n.link.Now, n.resetsItself)
	if err = n.link.Listen(n.robot.State, n.observer.State, 0, func() { nudge(n.came) }); err == nil {
		n.claim, err = newClaim(n.robot, n.link)
	}
	if err == nil {
		err = n.success.open(n.robot)
	}
	if err == nil {
		n.sender, err = startSender(n.robot, n.link, n.commandStamp, n.fail)
	}
	if err != nil {
		n.success.close()
		return errors.Join(err, n.cameras.Close(), n.link.Close())
	}
	return nil
}

// Close sends the last safe command, and disconnects.
func (n *node) Close() error {
	n.sender.close()
	n.success.close()
	return errors.Join(n.cameras.Close(), n.link.Close())
}

// Run ticks until a limit is reached.
func (n *node) Run(ctx context.Context) error {
	if err := n.resume(ctx); err != nil {
		return err
	}
	defer halt.Register(n.sender.awaitSafe)()
	n.setup.Go(n.watch)
	n.setup.Go(n.report)
	if n.success.watcher != nil {
		n.setup.Go(n.success.watcher.Run)
	}
	if n.claim != nil {
		n.setup.Go(func(ctx context.Context) error { return n.claim.announce(ctx, n.sender.isArmed) })
	}
	if n.config.Priority {
		defer n.setup.Prioritise()()
	}
	ticker := n.setup.Clock().NewTicker(n.robot.Period())
	wait := ticker.Wait
	if n.robot.FollowState {
		wait = n.follower()
	}
	c, p := n.config, &n.progress
	for (c.Steps == 0 || p.Steps < c.Steps) && (c.Episodes == 0 || p.Episodes < c.Episodes) {
		now, err := wait(ctx)
		if err != nil {
			return err
		}
		p.Missed = ticker.Missed()
		n.tick(now)
	}
	return nodes.ErrFinished
}

// resume numbers episodes on from those that replay holds.
func (n *node) resume(ctx context.Context) error {
	var held msgs.Summary
	if n.replay.Connected() {
		if err := n.replay.Call(ctx, &msgs.SummaryRequest{Robot: n.config.Robot}, &held); err != nil {
			return err
		}
	}
	if n.setup.Respawned() {
		held.NextEpisode += nodes.QueueLimit // replay may not have read the last life's steps yet
	}
	n.episode.Store(held.NextEpisode)
	return nil
}

// follower returns a wait that ends when all of the state is new. A robot that publishes faster
// than the control rate is still sampled at that rate.
func (n *node) follower() func(context.Context) (time.Duration, error) {
	clock, period := n.setup.Clock(), n.robot.Period()
	var due time.Duration
	// State that came too early is taken after all if no more follows: the robot may be waiting for its answer.
	overdue := time.NewTimer(period)
	return func(ctx context.Context) (time.Duration, error) {
		overdue.Reset(due + period*3/4 - clock.Now())
		for clock.Now() < due-period/2 || !n.observer.State.Renewed() {
			select {
			case <-n.came:
			case <-overdue.C:
			case <-ctx.Done():
				return 0, ctx.Err()
			}
		}
		now := clock.Now()
		if due += period; due < now+period/2 {
			due = now + period
		}
		return now, ctx.Err()
	}
}
