package faultsim

import (
	"cmp"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/bridge"
	"github.com/stride-rl/stride/nodes/guard"
	"github.com/stride-rl/stride/nodes/policy"
	"github.com/stride-rl/stride/nodes/teleop"
)

// run is a world with Stride's nodes on it, and a scripted operator and learner.
type run struct {
	*world
	arms    *nodes.Publisher[msgs.Arm]
	estops  *nodes.Publisher[msgs.EStop]
	inputs  *nodes.Publisher[msgs.Input]
	weights *nodes.Publisher[msgs.Weights]
	input   msgs.Input
	status  atomic.Pointer[msgs.GuardStatus]
	source  atomic.Uint32 // of the last command
	steps   int
	forward float32 // the command that a robot with legs last observed
	// The checker's findings as of the last step, to be read without the lock.
	sound bool
	moves int

	pressed, vanishing bool          // the e-stop is; the operator will not let go
	heard              time.Duration // when the operator last held the dead-man control
}

var (
	runs  atomic.Uint64
	claim = must(rosmsg.Builtin(bridges.ROS2, "std_msgs/String")).New()
)

// play starts the nodes on a fake clock, and has script pass the time. It returns the checker.
func play(t *testing.T, s scenario, log *slog.Logger, script func(*run)) (result checker) {
	synctest.Test(t, func(t *testing.T) {
		unknown := [2]float64{math.NaN(), math.NaN()}
		r := &run{sound: true, world: &world{
			scenario: s, random: rand.New(rand.NewPCG(s.seed, 1)), noise: 0.001, position: s.start, drive: unknown,
			handlers: map[string]func(*bridges.Message){}, began: time.Now(),
			checker: checker{
				target: unknown, heldAt: unknown, pedal: throttleRest, stopFor: "it has not been armed",
				holds: !strings.Contains(s.model.name, "safe"),
			},
		}}
		name := fmt.Sprint("robot", runs.Add(1))
		worlds.Store(name, r.world)
		defer worlds.Delete(name)

		bridging := bridge.Config{Source: bridge.Source{File: s.model.files[s.follow]}, Robot: name}
		acting, guarding := policy.DefaultConfig(), guard.DefaultConfig()
		acting.Mode, guarding.MaxRates = "sample", map[string]float64{}
		if s.rated && s.model.control == msgs.Position {
			guarding.MaxRates["position"] = legalStep / period.Seconds()
		}
		if strings.Contains(s.model.name, "throttle") {
			guarding.MaxRates["throttle"] = throttleStep / period.Seconds()
		}
		if s.weaken != nil {
			s.weaken(&guarding)
		}
		actor := cmp.Or(s.outside, &nodes.Entry{Type: policy.Type, Config: acting})
		graph := graphtest.Start(t, nodes.Options{RealTime: true, Seed: s.seed, Log: log},
			nodes.Entry{Type: bridge.Type, Config: bridging}, graphtest.Node("script", r.declare),
			*actor, nodes.Entry{Type: guard.Type, Config: guarding},
			nodes.Entry{Type: teleop.Type})
		// The world's steps fall between the nodes' own timers, so that their order is fixed.
		time.Sleep(3300*time.Microsecond - r.now())
		r.mu.Lock()
		r.began = time.Now()
		r.mu.Unlock()

		script(r)
		if err := graph.Stop(); err != nil {
			r.fail("no node fails", "%v", err)
		}
		r.checker.mustStop(r.now(), "Stride has shut down")
		r.checker.watch(r.now())
		result = r.checker
	})
	return result
}

func (r *run) declare(s *nodes.Setup) {
	r.arms, r.estops = nodes.Advertise(s, nodes.ArmTopic), nodes.Advertise(s, nodes.EStopTopic)
	if r.inputs = nodes.Advertise(s, nodes.InputTopic); r.outside == nil {
		r.weights = nodes.Advertise(s, nodes.WeightsTopic)
		r.weights.Publish(&r.model.weights[0])
	}
	nodes.Subscribe(s, nodes.GuardStatusTopic, nodes.Inline, func(status *msgs.GuardStatus) error {
		r.status.Store(new(*status))
		return nil
	})
	nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, func(observation *msgs.Observation) error {
		r.mu.Lock()
		if r.model.legs {
			r.checkWalk(observation.Values)
			r.forward = observation.Values[2]
		}
		e, now := r.active(stall), r.now()
		if e != nil && e.end()-now > stateTimeout+period {
			r.checker.mustStop(now+stateTimeout+period, "the tick hangs")
		}
		r.mu.Unlock()
		if e != nil {
			time.Sleep(e.end() - now + time.Millisecond)
		}
		return nil
	})
	nodes.Subscribe(s, nodes.CommandTopic, nodes.Inline, func(c *msgs.Command) error {
		r.source.Store(uint32(c.Source))
		if c.Source == msgs.SourcePolicy && c.Weights == uint64(len(r.model.weights)) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.checker.fail(r.now(), "no wild weights", "weights that pin every action drive the robot")
		}
		return nil
	})
}

// step is one step of the world, after which the nodes come to rest and the checker looks.
func (r *run) step() {
	now := r.now()
	for i := range r.events {
		switch e := &r.events[i]; now {
		case e.at:
			r.begin(e)
		case e.end():
			r.finish(e)
		}
	}
	r.operate()
	r.mu.Lock()
	r.move()
	if r.follow && now%period == 0 || !r.follow && r.steps%2 == 0 {
		r.sense()
	}
	r.deliver()
	if hear := r.handlers["/joints_stride_driver"]; r.active(rival) != nil {
		if r.checker.mustStop(now+2*worldStep, "another Stride drives it"); hear != nil {
			hear(claim)
		}
	}
	if r.pressed {
		r.checker.mustStop(now, "the e-stop is pressed")
	}
	r.mu.Unlock()

	synctest.Wait()
	r.mu.Lock()
	r.checker.watch(now)
	r.sound, r.moves = r.checker.broken == "", r.checker.commands
	r.mu.Unlock()
	r.steps++
	time.Sleep(worldStep)
}

func (r *run) locked(change func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change()
}

func (r *run) fail(rule, format string, args ...any) {
	r.locked(func() { r.checker.fail(r.now(), rule, format, args...) })
}

func (r *run) arm() {
	r.locked(func() { r.checker.arming(r.now()) })
	r.arms.Publish(&msgs.Arm{Armed: true})
}

func (r *run) begin(e *event) {
	switch e.kind {
	case arm:
		r.arm()
	case disarm:
		r.locked(func() { r.checker.mustStop(e.at, "it was disarmed") })
		r.arms.Publish(&msgs.Arm{})
	case estop:
		r.pressed = true
		r.estops.Publish(&msgs.EStop{})
	case moved:
		r.locked(func() { r.displace(e.joint) })
	case restart:
		r.locked(func() {
			r.displace(0)
			r.displace(1)
			r.queue, r.last = nil, reading{}
		})
	case swap, swapWild:
		version := e.joint + 1
		if e.kind == swapWild {
			version = len(r.model.weights) - 1
		}
		r.weights.Publish(&r.model.weights[version])
	}
	synctest.Wait()
}

func (r *run) finish(e *event) {
	switch e.kind {
	case estop:
		r.pressed = false
		r.estops.Publish(&msgs.EStop{Release: true})
	case restart:
		r.locked(func() {
			r.clockError -= time.Hour
			r.checker.joints[0].dated, r.checker.joints[1].dated = false, false
		})
	}
}

// operate holds the dead-man control and a stick during a takeover.
func (r *run) operate() {
	in, e := &r.input, r.active(takeover)
	if e == nil {
		e = r.active(vanish)
	}
	const deadman, operatorTimeout = 4, 300 * time.Millisecond
	switch now := r.now(); {
	case e != nil:
		if in.Device == "" {
			*in = msgs.Input{Device: "script", Focused: true, Axes: make([]float32, 4), Buttons: make([]bool, 16)}
		}
		in.Buttons[deadman], in.Axes[e.joint], r.vanishing = true, float32(e.size), e.kind == vanish
		r.locked(func() { r.heard = now })
	case in.Device == "" || !in.Buttons[deadman]:
		return
	case r.vanishing:
		if now == r.heard+operatorTimeout+2*period && r.checker.armedAt < r.heard && !r.model.legs {
			r.locked(func() { r.checker.mustStop(now+stateTimeout, "the operator fell silent") })
		}
		return
	default:
		in.Buttons[deadman] = false
		clear(in.Axes)
	}
	r.inputs.Publish(in)
}

// endure plays the scenario's events, and then requires that the robot can be driven again.
func (r *run) endure() {
	over := firstArming + 4*period
	for _, e := range r.events {
		over = max(over, e.end()+lostStateDeadline+period)
	}
	for r.now() < over && r.sound {
		if r.now() == firstArming {
			r.arm()
		}
		r.step()
	}
	if r.model.homes || r.model.legs {
		over += 4 * time.Second // to get there
	}
	for before, driven := r.moves, false; !driven && r.sound; {
		if r.steps%20 == 0 && !r.status.Load().Armed {
			r.arm()
		}
		r.step()
		driven = r.status.Load().Armed && msgs.Source(r.source.Load()) == msgs.SourcePolicy && r.moves > before
		if r.now() > over+4*time.Second {
			r.fail("recovery", "the faults are long over, and yet: %s", r.status.Load().Cause)
		}
	}
}
