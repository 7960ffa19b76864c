// Package client is the node through which the program that started Stride drives a real robot, one step
// at a time. It stands where a policy node would, so the guard stands between it and the robot.
package client

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/sim"
)

// Type is the client node.
var Type = nodes.NewType("client", "acts for the Python program that opened the robot", DefaultConfig(), setUp)

func init() { nodes.Register(Type) }

// Config is the client node's config.
type Config struct {
	// how long the program may take over an action before the robot is stopped; at least three periods
	Timeout time.Duration `toml:"timeout" above:"0"`
}

// DefaultConfig returns the defaults.
func DefaultConfig() Config { return Config{Timeout: 50 * time.Millisecond} }

// Seat is where the client node of a launch meets its program.
type Seat struct {
	declared, taken atomic.Bool
	drivers         chan *Driver
}

// offered is global because a launch file can give a node nothing but keys.
var offered atomic.Pointer[Seat]

// Offer makes a Seat for the next client node of this process.
func Offer() *Seat {
	seat := &Seat{drivers: make(chan *Driver, 1)}
	offered.Store(seat)
	return seat
}

// Declared reports whether a client node has been set up since the offer, if only for a check.
func (s *Seat) Declared() bool { return s.declared.Load() }

// Driver yields the node once it runs.
func (s *Seat) Driver() <-chan *Driver { return s.drivers }

// Outcome is what came of one action of the program. Its reward is the sum over its ticks.
type Outcome struct {
	sim.Result
	Source msgs.Source // who chose Action, the last that was executed
	// Ticks is above 1 if the program was late, and 0 if the episode broke off with no step.
	Ticks int
}

// phase is how far an episode is, as the program sees it.
type phase int

const (
	between phase = iota // the program must reset
	begun                // it has the first observation, and the robot is held until it acts
	playing
	over    // the episode has ended, but the program has yet to hear
	stopped // the guard has stopped the robot in the episode
)

// Driver is the client node. Its methods are for one goroutine at a time.
type Driver struct {
	setup   *nodes.Setup
	seat    *Seat
	timeout time.Duration
	actions *nodes.Publisher[msgs.Action]
	arms    *nodes.Publisher[msgs.Arm]
	ends    *nodes.Publisher[msgs.EndEpisode]
	timer   *time.Timer
	changed chan struct{} // wakes the program's call

	// The guard calls our handlers while it takes an action, so mu must be free by then.
	answering sync.Mutex // held while an answer is chosen and published
	answer    msgs.Action

	mu       sync.Mutex
	robot    msgs.Robot
	status   msgs.GuardStatus
	statuses int    // that have come
	reason   string // for the last stop
	armed    bool   // by the last command, which is ahead of the status
	faulty   bool
	wasReady bool // the robot has shown up, with no fault

	seen    msgs.Observation // the newest
	open    bool             // it has not been answered
	due     time.Duration    // when the last action answers it, for want of a new one
	episode uint64           // of the newest step

	phase    phase
	action   []float32     // the program's newest
	pending  bool          // it waits for an observation to answer
	sent     bool          // it has answered one, and waits for its step
	asked    time.Duration // when the program was last given an outcome to answer
	outcome  Outcome
	complete bool // the outcome is ready for the program
}

func setUp(s *nodes.Setup, config Config) (nodes.Node, error) {
	d := &Driver{
		setup: s, seat: offered.Load(), timeout: config.Timeout,
		actions: nodes.Advertise(s, nodes.ActionTopic),
		arms:    nodes.Advertise(s, nodes.ArmTopic),
		ends:    nodes.Advertise(s, nodes.EndEpisodeTopic),
		timer:   time.NewTimer(time.Hour), changed: make(chan struct{}, 1),
	}
	if d.seat != nil {
		d.seat.declared.Store(true)
	}
	nodes.Expect(s, nodes.SpecTopic, func(robot *msgs.Robot) error {
		if robot.Simulated || s.Clock().Lockstep() {
			return errors.New("it drives a bridge in real time; to step a simulator, open its task with stride.TaskEnv")
		}
		return nil
	})
	note(d, nodes.SpecTopic, d.onRobot)
	note(d, nodes.FaultsTopic, func(faults *msgs.Faults) { d.faulty = len(faults.Causes) > 0 })
	note(d, nodes.GuardStatusTopic, d.onStatus)
	note(d, nodes.CommandTopic, d.onCommand)
	note(d, nodes.StepTopic, d.onStep)
	nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, d.onObservation)
	return d, nil
}

// note subscribes a handler that only changes the Driver's state.
func note[T any](d *Driver, topic nodes.Topic[T], handle func(*T)) {
	nodes.Subscribe(d.setup, topic, nodes.Inline, func(message *T) error {
		d.change(func() { handle(message) })
		return nil
	})
}

func (d *Driver) change(do func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	do()
	select {
	case d.changed <- struct{}{}:
	default:
	}
}

// Open takes the seat.
func (d *Driver) Open(context.Context) error {
	switch {
	case d.seat == nil:
		return inputerr.Errorf("it has no program to act for; open this launch from Python, with stride.RobotEnv")
	case d.seat.taken.Swap(true):
		return inputerr.Errorf("a launch can have one client node, which cannot be respawned")
	}
	return nil
}

// Run answers for a program that is late, and stops the robot for one that is too late.
func (d *Driver) Run(ctx context.Context) error {
	defer d.timer.Stop()
	d.seat.drivers <- d
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-d.timer.C:
		}
		if d.overdue() {
			d.arms.Publish(&msgs.Arm{By: "the client node, as its program gave no action for " + d.timeout.String()})
		}
		d.respond()
	}
}
