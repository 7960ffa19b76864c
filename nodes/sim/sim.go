package sim

import (
	"cmp"
	"context"
	"errors"
	"hash/fnv"
	"time"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/system/realtime"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/watch"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

type node struct {
	setup  *nodes.Setup
	config Config
	task   sim.Task
	robot  msgs.Robot
	spec   msgs.Spec // with the action that the drives take
	period time.Duration
	seed   uint64

	independent bool // its instances may step at once

	observations *nodes.Publisher[msgs.Observation]
	steps        *nodes.Publisher[msgs.Step]
	progresses   *nodes.Publisher[msgs.Progress]
	operator     *nodes.Publisher[msgs.Action] // nil without demonstrations
	replay       *nodes.Client[msgs.SummaryRequest, msgs.Summary]
	learner      *nodes.Client[struct{}, watch.Course] // never called: it shows whether anything learns
	inbox        inbox
	window       window
	buttons      buttons

	// The rest belongs to Run.
	instances    []instance
	stepper      *stepper
	turn         turn
	demonstrator sim.Act
	toDemo       int // episodes still to be demonstrated, on the first instance
	episodes     int // finished, demonstrations included
	score        score
	nextEpisode  uint64
	earlierSteps int  // in replay at the start, from which a curriculum goes on
	coasting     bool // the guard has stopped the robot, and nothing is being recorded
	progress     msgs.Progress
	observation  msgs.Observation
	scripted     msgs.Action
	command      msgs.Command
	step         msgs.Step
}

// turn is what a tick's calls of the stepper share.
type turn struct {
	step, record func(row int) error // bound once, since binding a method allocates
	now          time.Duration
	end          ending
	stepped      bool
}

// instance is one Env and its episode.
type instance struct {
	env         sim.Env
	observation []float32    // its row of node.observation
	frames      []msgs.Frame // likewise
	origin
	before, again origin // of the last episode, and of one to be redone
	sequence      uint32
	earned        score      // in the episode under way
	result        sim.Result // of the step that is being recorded
	over          bool       // the Env must be reset before it steps again
}

// origin is how an episode began.
type origin struct {
	episode, seed uint64
	known         bool
}

func setUp(s *nodes.Setup, config Config) (nodes.Node, error) {
	config.Envs = max(config.Envs, 1)
	n := &node{setup: s, config: config, seed: s.Options().Seed}
	if err := n.inspectTask(); err != nil {
		return nil, err
	}
	if config.Robot != defaultRobot {
		hash := fnv.New64a()
		hash.Write([]byte(config.Robot))
		n.seed ^= hash.Sum64()
	}

	n.observations = nodes.Advertise(s, nodes.ObservationTopic)
	n.steps = nodes.Advertise(s, nodes.StepTopic)
	n.progresses = nodes.Advertise(s, nodes.ProgressTopic)
	if config.Demonstrations > 0 {
		n.operator = nodes.Advertise(s, nodes.OperatorTopic)
	}
	n.replay = nodes.Connect(s, nodes.SummaryService).Optional()
	n.learner = nodes.Connect(s, watch.Courses).Optional()
	n.serveScenes(s)
	n.inbox.clock = s.Clock()
	nodes.Subscribe(s, nodes.CommandTopic, nodes.Inline, n.inbox.put)
	nodes.Subscribe(s, nodes.EndEpisodeTopic, nodes.Inline, n.buttons.onEnd).Optional()
	nodes.Subscribe(s, nodes.StartEpisodeTopic, nodes.Inline, n.buttons.onStart).Optional()

	r := &n.robot
	r.Name, r.Rows, r.Simulated = config.Robot, config.Envs, true
	r.Task, r.HasSuccess, r.Calibration = config.Task, n.task.HasSuccess, config.Calibration
	nodes.Advertise(s, nodes.SpecTopic).Publish(r)
	n.progresses.Publish(&msgs.Progress{Demonstrating: config.Demonstrations > 0})
	return n, nil
}

// inspectTask learns the Spec from an instance that it closes again.
func (n *node) inspectTask() error {
	var err error
	if n.task, err = tasks.Open(n.config.Task); err != nil {
		return &tomlfile.KeyError{Key: "task", Err: err}
	}
	if n.task, err = calibration.Simulate(n.task, n.config.Calibration); err != nil {
		return tomlfile.KeyErrorf("calibration", "%v", err) //nolint:errorlint // its key is not one of ours
	}
	env, err := n.task.New()
	if err != nil {
		return err
	}
	n.robot = sim.Describe(env)
	n.robot.Goal = n.task.Goal
	n.spec = n.robot.JointSpec()
	_, n.independent = env.(sim.Independent)
	_, demonstrated := env.(sim.Demonstrated)
	if err := errors.Join(env.Close(), n.spec.Validate()); err != nil {
		return err
	}
	if n.config.Demonstrations > 0 && !demonstrated {
		return tomlfile.KeyErrorf("demonstrations", "demonstrations: task %s has no scripted demonstrator",
			n.config.Task)
	}

	rate, lockstep := n.spec.Rate, n.setup.Clock().Lockstep()
	if n.config.Rate > 0 && !lockstep {
		rate, n.robot.TickRate = n.config.Rate, n.config.Rate
	}
	switch {
	case rate > 0:
		n.period = time.Duration(float64(time.Second)/rate + 0.5)
	case lockstep:
		n.period = time.Second // time counts steps
	default:
		return tomlfile.KeyErrorf("rate", "task %s has no control rate of its own, so real time needs a rate",
			n.config.Task)
	}
	n.config.CommandTimeout = max(n.config.CommandTimeout, 5*n.period)
	return nil
}

// Open makes the instances.
func (n *node) Open(context.Context) error {
	rows, size := n.config.Envs, n.spec.Observation.Size()
	n.observation = msgs.Observation{Values: make([]float32, rows*size), First: make([]bool, rows)}
	cameras := len(n.spec.Cameras)
	if cameras > 0 {
		n.observation.Frames = make([]msgs.Frame, rows*cameras)
	}
	n.stepper, n.turn = newStepper(rows, n.threads()), turn{step: n.stepInstance, record: n.record}
	for row := range rows {
		env, err := n.task.New()
		if err != nil {
			return errors.Join(err, n.Close())
		}
		n.instances = append(n.instances, instance{
			env:         sim.Joints(env),
			observation: n.observation.Values[row*size:][:size],
			frames:      n.observation.Frames[row*cameras:][:cameras],
			over:        true,
		})
	}
	return nil
}

// threads is 1 in real time, where a tick must not wait for a thread of ordinary priority.
func (n *node) threads() int {
	if !n.independent || !n.setup.Clock().Lockstep() {
		return 1
	}
	return cmp.Or(n.config.Threads, realtime.Cores())
}

// Close closes the instances.
func (n *node) Close() error {
	n.stepper.close()
	var failures []error
	for _, in := range n.instances {
		failures = append(failures, in.env.Close())
	}
	return errors.Join(failures...)
}

// Run steps the task until a limit is reached.
func (n *node) Run(ctx context.Context) error {
	if err := n.resume(ctx); err != nil {
		return err
	}
	if n.config.Priority {
		defer n.setup.Prioritise()()
	}
	ticker := n.setup.Clock().NewTicker(n.period)
	defer func() {
		if missed := ticker.Missed(); missed > 0 {
			n.setup.Log().Warn("some ticks were missed", "missed", missed, "ran", n.observation.Tick)
		}
	}()
	if !n.setup.Clock().Lockstep() {
		n.setup.Log().Info("running in real time", "task", n.config.Task, "period", n.period)
	}
	for !n.finished() {
		now, err := ticker.Wait(ctx)
		if err != nil {
			return err
		}
		n.progress.Missed = ticker.Missed()
		if err := n.tick(ctx, now); err != nil {
			return err
		}
	}
	n.setup.Log().Info("finished", n.score.report(n.task.HasSuccess)...)
	return nodes.ErrFinished
}

func (n *node) finished() bool {
	c := &n.config
	return c.Steps > 0 && n.progress.Steps >= c.Steps || c.Episodes > 0 && n.episodes >= c.Episodes
}

// resume carries on from what replay holds.
func (n *node) resume(ctx context.Context) error {
	var held msgs.Summary
	if n.replay.Connected() {
		if err := n.replay.Call(ctx, &msgs.SummaryRequest{Robot: n.config.Robot}, &held); err != nil {
			return err
		}
	}
	n.nextEpisode, n.earlierSteps = held.NextEpisode, max(held.Steps-held.DemoSteps, 0)
	if n.setup.Respawned() && !n.setup.Clock().Lockstep() {
		n.nextEpisode += nodes.QueueLimit // replay may not have read the last life's steps yet
	}
	n.toDemo = max(n.config.Demonstrations-held.Scripted, 0)
	n.episodes = n.config.Demonstrations - n.toDemo
	if n.toDemo > 0 {
		n.setup.Log().Info("recording scripted demonstrations", "task", n.config.Task, "episodes", n.toDemo)
		n.scripted = msgs.Action{
			Source: msgs.SourceScripted, Space: msgs.JointSpace,
			Values: make([]float32, n.config.Envs*n.spec.Action.Size()),
		}
		var err error
		if n.demonstrator, err = sim.Demonstrate(n.instances[0].env); err != nil {
			return err
		}
	}
	n.progress.Demonstrating = n.toDemo > 0
	n.progresses.Publish(&n.progress)
	return nil
}
