package guard

import (
	"cmp"
	"context"
	"errors"
	"math"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

type guard struct {
	setup    *nodes.Setup
	clock    *nodes.Clock
	config   Config
	maxRate  *nodes.Value[float64]
	commands *nodes.Publisher[msgs.Command]
	statuses *nodes.Publisher[msgs.GuardStatus]
	limited  *nodes.Publisher[msgs.Limits]
	policy   *nodes.Subscription

	// A fault can be raised by publishing a command, so its handler must not take the mutex.
	fault  atomic.Pointer[string] // one that stands now
	unseen atomic.Pointer[string] // one that has not yet stopped the robot, however brief it was
	wake   chan struct{}          // for the watchdog
	news   chan event             // for the log

	mu          sync.Mutex // held while a command is chosen and published
	robot       msgs.Robot
	shaper      *shaper // nil until the robot is known
	fence       *fence
	tool        *tool // nil if the robot has none
	legs        *legs // likewise
	hasPolicy   bool
	status      msgs.GuardStatus
	rearms      bool // it arms itself again when the trouble has passed
	closing     bool
	blind       bool // a real robot may have moved unseen since it was last armed
	saidBlocked []bool
	driver      driver
	latest      observed
	operator    operator
	command     msgs.Command
}

// driver is whose action the last command followed.
type driver int

const (
	nobody driver = iota
	byPolicy
	byOperator
	byReset
)

// observed is what the guard keeps of the newest observation.
type observed struct {
	seen, usable bool
	paused       bool // the robot is between episodes
	resetting    bool
	doubtful     bool // a joint may not be where it says
	strays       int  // observations in a row with a joint far from its target
	stepped      bool // a real robot's command has taken its one step for it
	tick         uint64
	made, came   time.Duration
	first        []bool
	home         []float32 // where a reset wants the joints, or empty
	awaiting     bool      // the policy has yet to answer
	asked        time.Duration
}

// operator is the newest action that overrides the policy.
type operator struct {
	values  []float32 // empty while the policy has control
	space   msgs.Space
	source  msgs.Source
	holds   bool      // the operator keeps control, and wants the safe command
	heard   time.Time // by the wall clock in lockstep too: people live in real time
	unheard int       // observations since then
}

func (o *operator) human() bool {
	return o.holds || len(o.values) > 0 && o.source == msgs.SourceOperator
}

func (o *operator) release() { o.values, o.holds = o.values[:0], false }

func setUp(s *nodes.Setup, config Config) (nodes.Node, error) {
	g := &guard{
		setup: s, clock: s.Clock(), config: config,
		commands: nodes.Advertise(s, nodes.CommandTopic), statuses: nodes.Advertise(s, nodes.GuardStatusTopic),
		limited: nodes.Advertise(s, nodes.LimitsTopic),
		wake:    make(chan struct{}, 1), news: make(chan event, 64),
	}
	g.maxRate = nodes.Declare(s, nodes.Param[float64]{
		Name: "max_rate", Summary: "how fast an action may change, in its unit a second; 0 is the default",
		Max: math.MaxFloat32, Apply: g.allowRate,
	}, config.MaxRate)
	nodes.Expect(s, nodes.SpecTopic, func(robot *msgs.Robot) error {
		_, _, _, err := describe(robot, config)
		return err
	})

	// Latched messages arrive in this order, so a respawned guard hears of a stop before it can act.
	nodes.Subscribe(s, nodes.FaultsTopic, nodes.Inline, g.onFaults)
	nodes.Subscribe(s, nodes.SpecTopic, nodes.Inline, locked(g, g.onRobot))
	nodes.Subscribe(s, nodes.EStopTopic, nodes.Foremost, locked(g, g.onEStop)).Optional()
	nodes.Subscribe(s, nodes.ArmTopic, nodes.Inline, locked(g, g.onArm)).Optional()
	nodes.Subscribe(s, nodes.OperatorTopic, nodes.Inline, locked(g, g.onOperator)).Optional()
	g.policy = nodes.Subscribe(s, nodes.ActionTopic, nodes.Foremost, locked(g, g.onAction)).Optional()
	nodes.Subscribe(s, nodes.ObservationTopic, nodes.Foremost, locked(g, g.onObservation))
	nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, g.afterObservation)
	return g, nil
}

func locked[T any](g *guard, handle func(*T) error) func(*T) error {
	return func(message *T) error {
		g.mu.Lock()
		defer g.mu.Unlock()
		return handle(message)
	}
}

// Open finds out whether a policy will answer observations.
func (g *guard) Open(context.Context) error {
	g.hasPolicy = g.policy.Connected()
	return nil
}

// Run is the watchdog. It leaves the robot with the safe command.
func (g *guard) Run(ctx context.Context) error {
	stopped := make(chan struct{})
	defer close(stopped)
	g.setup.Go(func(context.Context) error {
		g.report(stopped)
		return nil
	})
	defer g.shutDown()

	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-g.wake:
		case <-timer.C:
		}
		timer.Reset(g.watch())
	}
}

func (g *guard) allowRate(rate float64) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if rate > 0 && g.robot.Spec.Rate == 0 {
		return errNoRate
	}
	return nil
}

// describe matches the config to the robot.
func describe(robot *msgs.Robot, config Config) ([]joint, *fence, *tool, error) {
	joints, err := describeJoints(robot, config)
	if err = cmp.Or(err, checkLegs(robot, config)); err != nil {
		return nil, nil, nil, err
	}
	fence, err := newFence(robot, joints, config)
	if err != nil {
		return nil, nil, nil, err
	}
	tool, err := newTool(robot, joints, fence)
	return joints, fence, tool, err
}

func (g *guard) onRobot(robot *msgs.Robot) error {
	if g.shaper != nil {
		sameActions := reflect.DeepEqual(g.robot.Spec.Action.Labels(), robot.Spec.Action.Labels())
		if !sameActions || g.robot.Rows != max(robot.Rows, 1) {
			return errors.New("the robot's actions changed while it ran")
		}
		return nil
	}
	joints, fence, tool, err := describe(robot, g.config)
	if err != nil {
		return err
	}
	g.fence, g.tool = fence, tool
	g.robot = nodes.Clone(robot)
	g.legs = newLegs(&g.robot)
	g.tellLimits(robot, joints)
	g.robot.Rows = max(robot.Rows, 1)
	g.latest.first = make([]bool, g.robot.Rows)

	const assumedRate = 50
	period := 1 / cmp.Or(robot.Spec.Rate, assumedRate)
	g.shaper = newShaper(joints, g.robot.Rows, robot.Simulated, period, g.config.Handback.Seconds())
	g.saidBlocked = make([]bool, len(g.shaper.last))
	c := &g.config
	for _, timeout := range []*time.Duration{&c.ObservationTimeout, &c.ActionTimeout, &c.OperatorTimeout} {
		*timeout = max(*timeout, time.Duration(3*period*float64(time.Second)))
	}

	if g.armsItself() && !g.status.EStop {
		g.status.Armed, g.rearms = true, true
	} else if !g.status.EStop {
		g.status.Cause = "it has not been armed yet"
		g.tell(event{text: "the robot starts disarmed: arm it to let it move"})
	}
	return nil
}

// tellLimits logs the limits that apply, and those that cannot.
func (g *guard) tellLimits(robot *msgs.Robot, joints []joint) {
	if robot.Simulated {
		if g.tool != nil && !g.tool.inSpec && len(robot.Tool.Low) > 0 {
			g.tell(event{text: warnUnboundJoints, warning: true})
		}
		return
	}
	if g.legs != nil {
		g.tellLegLimits(joints)
	}
	if limits := describeLimits(joints, g.maxRate.Get()); limits != "" {
		g.tell(event{text: "targets are limited; max_rates and max_leads change that", key: "limits", value: limits})
	}
	if unseen := g.fence.unseen; len(unseen) > 0 {
		g.tell(event{"some of the URDF's limits cannot be kept", "unobserved", strings.Join(unseen, ", "), true})
	}
}

func (g *guard) armsItself() bool { return g.robot.Simulated && !g.config.ManualArming }
