package critic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/internal/system/realtime"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/watch"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
	"github.com/stride-rl/stride/sim/tasks"
)

// node decides when each of its parts does its job: plan.go and begin.go before interaction, and learn.go during it.
type node struct {
	setup   *nodes.Setup
	config  Config
	from    *policies.Policy
	batches *nodes.Client[msgs.BatchRequest, msgs.Batch]
	replay  *nodes.Client[msgs.SummaryRequest, msgs.Summary]
	spec    *nodes.Subscription
	turns   *nodes.Subscription

	robot        signal[msgs.Robot]
	demonstrated signal[struct{}]
	arrivals     arrivals
	weights      broadcaster
	params       paramKeeper

	// In real time Run does the learning. In lockstep it only starts it, and each tick takes a turn.
	mu          sync.Mutex
	device      *nn.Device
	threads     int
	trainer     *trainer   // nil until replay has its data
	evaluator   *evaluator // nil with nothing to evaluate on
	checkpoints checkpointer
	reporter    reporter

	scoring *scoring // nil unless an evaluation runs beside the learner

	state        state
	published    publication
	waitsFor     want
	earlierSteps int // of the runs that this one resumes

	online  bool // it takes turns
	sound   bool // the learner's weights are fit to keep
	done    bool
	refused bool // it cannot run as it was asked to
}

func setUp(s *nodes.Setup, config Config) (nodes.Node, error) {
	config.Resume = config.Resume || s.Respawned()
	n := &node{setup: s, config: config, state: state{Method: config.Method}, sound: true}
	if err := n.checkInputs(); err != nil {
		return nil, err
	}
	s.Expendable()
	n.robot.came, n.demonstrated.came = make(chan struct{}), make(chan struct{})
	n.arrivals.init()
	n.weights.declare(s)
	watch.ServeFolder(s, watch.RunFolder, config.Out)
	n.reporter = reporter{setup: s, metrics: nodes.Advertise(s, nodes.MetricsTopic), out: config.Out}
	n.reporter.course.Method = config.Method
	nodes.Serve(s, watch.Courses, n.reporter.course.serve)
	n.batches, n.replay = nodes.Connect(s, nodes.BatchService), nodes.Connect(s, nodes.SummaryService)
	holdings := nodes.Connect(s, watch.Holdings).Optional()
	n.checkpoints = checkpointer{setup: s, config: config, state: &n.state, holdings: holdings}

	nodes.Expect(s, nodes.SpecTopic, n.checkRobot)
	n.spec = nodes.Subscribe(s, nodes.SpecTopic, nodes.Inline, func(robot *msgs.Robot) error {
		n.robot.send(nodes.Clone(robot))
		return nil
	}).Optional()
	nodes.Subscribe(s, nodes.StepTopic, nodes.Queued, n.arrivals.add).Optional()
	nodes.Subscribe(s, nodes.MarkTopic, nodes.Queued, n.arrivals.mark).Optional()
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
	plan, err := n.config.forEnvs(robot.Rows).Plan()
	if rows := max(robot.Rows, 1); err == nil && plan.Rollout > 0 && plan.Envs != rows {
		return inputerr.Errorf("%s is set to learn from rollouts of %d environments, but the robot has %d: "+
			"leave out the method's envs, or set it to match", n.config.Method, plan.Envs, rows)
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
		return inputerr.Errorf("in lockstep the robot must publish %q, which is the learner's turn",
			nodes.ProgressTopic.Name)
	}
	if n.threads = n.config.Threads; n.threads == 0 {
		n.threads = realtime.Cores()
		if n.sharesWithControl() {
			n.threads = max(n.threads-1, 1)
		}
	}
	if n.device, err = nn.OpenDevice(n.config.Device, n.threads); err != nil {
		return err
	}
	if err := n.openFolder(ctx); err != nil {
		return errors.Join(err, n.release())
	}
	return nil
}

// sharesWithControl says that a robot runs in real time, so that a core must be left to it.
func (n *node) sharesWithControl() bool { return !n.setup.Clock().Lockstep() && n.spec.Connected() }

// openFolder gives each part what an earlier life of the run has left for it.
func (n *node) openFolder(ctx context.Context) (err error) {
	if n.config.Out == "" {
		return nil
	}
	c := &n.checkpoints
	if err := c.open(); err != nil {
		return err
	}
	n.reporter.folder = c.folder
	n.weights.restore(c.recallMilestones())
	n.params = paramKeeper{setup: n.setup, folder: c.folder}
	if n.params.saved, err = c.folder.LoadParams(); err != nil {
		return err
	}
	// Replay answers now if it has opened first, as it mostly has. Otherwise begin asks again.
	now, cancel := context.WithCancel(ctx)
	cancel()
	if err := c.checkHoldings(now); err != nil || c.admitted || len(n.state.learner) > 0 {
		return err
	}
	return c.keepLaunch()
}

// Run pretrains, and then learns for as long as steps come.
func (n *node) Run(ctx context.Context) error {
	if n.checkpoints.folder != nil {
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
	return n.noteDivergence(err)
}

// noteDivergence passes on an error of the learner's work, and keeps diverged weights out of every file.
func (n *node) noteDivergence(err error) error {
	if !errors.Is(err, methods.ErrDiverged) {
		return err
	}
	n.sound = false
	folder := n.checkpoints.folder
	if folder == nil || !folder.Has(runfolder.Last) {
		return err
	}
	return fmt.Errorf("%w; the last good policy is %s", err, folder.Path(runfolder.Last))
}

// Close checkpoints, draws the curves and prints the summary.
func (n *node) Close() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.reporter.closeMeter()
	var err error
	if n.trainer != nil {
		n.abandonEvaluation()
		err = n.noteDivergence(n.trainer.settle())
		n.sound = n.sound && err == nil
	}
	if n.checkpoints.folder != nil && n.neverBegan() {
		n.checkpoints.folder.Abandon() // so that the mended command may use the same folder
	} else if n.trainer != nil {
		if n.sound && !n.done {
			err = n.noteDivergence(n.checkpoint())
		}
		n.reporter.drawCurves()
		n.reporter.summarise(&n.state, n.trainer, n.done)
	}
	return errors.Join(err, n.params.save(), n.release())
}

// neverBegan says that some node's error ended a new run before it had recorded or learned anything.
func (n *node) neverBegan() bool {
	hasError := func(node nodes.NodeInfo) bool { return node.Error != "" }
	failed := n.refused || slices.ContainsFunc(n.setup.Graph().Nodes(), hasError)
	return failed && !n.config.Resume && !n.state.Fitted && !n.arrivals.began.Load()
}

func (n *node) release() error {
	var err error
	if n.trainer != nil {
		n.trainer.Close()
	}
	n.device.Close()
	if n.evaluator != nil {
		err = n.evaluator.close()
	}
	return errors.Join(err, n.checkpoints.close())
}
