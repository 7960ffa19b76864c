package critic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/internal/system/progress"
	"github.com/stride-rl/stride/internal/system/realtime"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/watch"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
	"github.com/stride-rl/stride/sim/tasks"
)

type node struct {
	setup    *nodes.Setup
	config   Config
	from     *policies.Policy
	batches  *nodes.Client[msgs.BatchRequest, msgs.Batch]
	replay   *nodes.Client[msgs.SummaryRequest, msgs.Summary]
	holdings *nodes.Client[struct{}, watch.Holding]
	metrics  *nodes.Publisher[msgs.Metrics]
	spec     *nodes.Subscription
	turns    *nodes.Subscription
	weights  broadcaster
	arrivals arrivals
	params   paramKeeper

	robot        signal[msgs.Robot]
	demonstrated signal[struct{}]

	// In real time Run does the learning. In lockstep it only starts it, and each tick takes a turn.
	mu       sync.Mutex
	folder   *runfolder.Folder // nil without one
	device   *nn.Device
	learner  *methods.Learner
	plan     methods.Plan
	batch    *msgs.Batch
	group    []*msgs.Batch // batch, and more if the device takes several updates in one call
	judge    *judge        // nil with nothing to evaluate on
	task     string
	state    state
	meter    *progress.Meter
	online   bool // it takes turns
	sound    bool // the learner's weights are fit to keep
	done     bool
	refused  bool // it cannot run as it was asked to
	admitted bool // replay holds what the checkpoint expects

	waitsFor       want
	hasSuccess     bool
	recorded       bool  // metrics have been written
	earlierSteps   int   // of the runs that this one resumes
	roomToSave     int64 // the bytes that making a checkpoint takes
	started, saved time.Time
	published      struct {
		steps, updates int
		at             time.Time
	}
}

// signal is a value that comes once.
type signal[T any] struct {
	once  sync.Once
	came  chan struct{}
	value T
}

func (s *signal[T]) send(value T) {
	s.once.Do(func() {
		s.value = value
		close(s.came)
	})
}

// await waits for the value, unless no node publishes it.
func (s *signal[T]) await(ctx context.Context, from *nodes.Subscription) (value T, err error) {
	if !from.Connected() {
		return value, nil
	}
	select {
	case <-s.came:
		return s.value, nil
	case <-ctx.Done():
		return value, ctx.Err()
	}
}

func setUp(s *nodes.Setup, config Config) (nodes.Node, error) {
	config.Resume = config.Resume || s.Respawned()
	n := &node{setup: s, config: config, sound: true}
	if err := n.checkInputs(); err != nil {
		return nil, err
	}
	s.Expendable()
	n.robot.came, n.demonstrated.came = make(chan struct{}), make(chan struct{})
	n.arrivals.init()
	n.weights.declare(s)
	watch.ServeFolder(s, watch.RunFolder, config.Out)
	n.metrics = nodes.Advertise(s, nodes.MetricsTopic)
	n.batches, n.replay = nodes.Connect(s, nodes.BatchService), nodes.Connect(s, nodes.SummaryService)
	n.holdings = nodes.Connect(s, watch.Holdings).Optional()

	nodes.Expect(s, nodes.SpecTopic, n.checkRobot)
	n.spec = nodes.Subscribe(s, nodes.SpecTopic, nodes.Inline, func(robot *msgs.Robot) error {
		n.robot.send(nodes.Clone(robot))
		return nil
	}).Optional()
	nodes.Subscribe(s, nodes.StepTopic, nodes.Queued, n.arrivals.add).Optional()
	n.turns = nodes.Subscribe(s, nodes.ProgressTopic, nodes.Inline, n.onProgress).Optional()
	return n, nil
}

func (n *node) checkInputs() error {
	c := n.config
	device, err := nn.OpenDevice(c.Device, 1)
	if err != nil {
		return &tomlfile.KeyError{Key: "device", Err: err}
	}
	device.Close()
	if c.From != "" {
		if n.from, err = player.Open(c.From); err != nil {
			return &tomlfile.KeyError{Key: "from", Err: err}
		}
	}
	if c.EvalTask != "" {
		if _, err := tasks.Open(c.EvalTask); err != nil {
			return &tomlfile.KeyError{Key: "eval_task", Err: err}
		}
	}
	if c.Out != "" {
		return runfolder.Check(c.Out, c.Resume)
	}
	return nil
}

func (n *node) checkRobot(robot *msgs.Robot) error {
	if n.from != nil {
		_, err := player.Bind(n.from, robot.Spec)
		if err = cmp.Or(err, n.checkRanges(n.from.Spec, robot.Spec)); err != nil {
			return &tomlfile.KeyError{Key: "from", Err: fmt.Errorf("%s: %w", n.config.From, err)}
		}
	}
	plan, err := methods.PlanFor(n.config.Method, n.config.Settings)
	if rows := max(robot.Rows, 1); err == nil && plan.Rollout > 0 && plan.Envs != rows {
		return inputerr.Errorf("%s learns from rollouts of %d environments, but the robot has %d: set the method's envs to match",
			n.config.Method, plan.Envs, rows)
	}
	return err
}

func (n *node) checkRanges(policy, robot msgs.Spec) error {
	if n.config.AnyRange {
		return nil
	}
	return joints.CheckRanges(policy, robot, "give --any-range, or set any_range = true on the critic node")
}

// Open takes the run folder and opens the device.
func (n *node) Open(ctx context.Context) (err error) {
	if n.setup.Clock().Lockstep() && n.spec.Connected() && !n.turns.Connected() {
		return inputerr.Errorf("in lockstep the robot must publish %q, which is the learner's turn", nodes.ProgressTopic.Name)
	}
	threads := n.config.Threads
	if threads == 0 {
		threads = realtime.Cores()
		if !n.setup.Clock().Lockstep() && n.spec.Connected() {
			threads = max(threads-1, 1)
		}
	}
	if n.device, err = nn.OpenDevice(n.config.Device, threads); err != nil {
		return err
	}
	if err := n.openFolder(ctx); err != nil {
		return errors.Join(err, n.release())
	}
	return nil
}

// Run pretrains, and then learns for as long as steps come.
func (n *node) Run(ctx context.Context) error {
	if n.folder != nil {
		n.params.start(n.config.Resume)
	}
	robot, err := n.robot.await(ctx, n.spec)
	if err == nil {
		_, err = n.demonstrated.await(ctx, n.turns)
	}
	if err == nil {
		err = n.locked(func() error { return n.begin(ctx, robot) })
	}
	if err == nil && n.setup.Clock().Lockstep() {
		<-ctx.Done()
		return nil
	}
	for err == nil {
		select {
		case <-ctx.Done():
			return nil
		case <-n.arrivals.more:
			err = n.locked(func() error { return n.learn(ctx) })
		}
	}
	return err
}

func (n *node) onProgress(p *msgs.Progress) error {
	if p.Demonstrating {
		return nil
	}
	n.demonstrated.send(struct{}{})
	if !n.setup.Clock().Lockstep() || p.Steps == 0 {
		return nil
	}
	return n.locked(func() error { return n.learn(n.setup.Context()) })
}

// locked does some of the learner's work. After a panic its weights are not trusted.
func (n *node) locked(work func() error) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	returned := false
	defer func() { n.sound = n.sound && returned }()
	err := work()
	returned = true
	return err
}

// Close checkpoints, draws the curves and prints the summary.
func (n *node) Close() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.meter.Close()
	var err error
	if n.folder != nil && n.neverBegan() {
		n.folder.Abandon() // so that the mended command may use the same folder
	} else if n.learner != nil {
		if n.sound && !n.done {
			err = n.checkpoint()
		}
		n.drawCurves()
		n.summarise()
	}
	return errors.Join(err, n.params.save(), n.release())
}

// neverBegan says that some node's error ended a new run before it had recorded or learned anything.
func (n *node) neverBegan() bool {
	failed := n.refused || slices.ContainsFunc(n.setup.Graph().Nodes(), func(node nodes.NodeInfo) bool { return node.Error != "" })
	return failed && !n.config.Resume && !n.state.Calibrated && !n.arrivals.began.Load()
}

func (n *node) release() error {
	var err error
	if n.learner != nil {
		n.learner.Close()
	}
	n.device.Close()
	if n.judge != nil {
		err = n.judge.env.Close()
	}
	if n.folder != nil {
		err = errors.Join(err, n.folder.Close())
	}
	return err
}
