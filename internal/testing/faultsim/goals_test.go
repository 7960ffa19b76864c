package faultsim

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/bridge"
	"github.com/stride-rl/stride/nodes/guard"
)

// The faults of a robot with controllers.
const (
	slowServers = "slow servers"
	lostCancels = "lost cancels"
	refusals    = "refusals"
	lostState   = "lost state"
	runaway     = "a trajectory that goes the wrong way"
	jammed      = "a jammed trajectory"
)

const (
	serverDelay = 400 * time.Millisecond
	// cancelDeadline is how long a goal may outlive a stop, or whatever kept the cancel from it.
	cancelDeadline = 250*time.Millisecond + 2*period
)

// The duration of its move is far too short.
var goalRobot = `rate = 20
max_steps = 15
transport = { kind = "controllers" }
[[observation]]
topic = "/state"
type = "sensor_msgs/JointState"
field = "position"
joints = ["a", "finger"]
` + action("/joints", "position", "['a']", unit) + `[[action]]
name = "gripper"
topic = "/grip"
type = "control_msgs/action/GripperCommand"
joints = ["finger"]
` + unit + `[reset]
step = [
  { topic = "/grip", set = { command.position = 0.2 } },
  { topic = "/switch", activate = ["trajectory"], deactivate = ["forward"] },
  { topic = "/move", positions = { a = -0.5 }, duration = "100ms" },
  { topic = "/switch", activate = ["forward"], deactivate = ["trajectory"] },
]`

// goalRun is a bridge and a guard on such a robot.
type goalRun struct {
	*controllers
	random *rand.Rand
	arms   *nodes.Publisher[msgs.Arm]
	estops *nodes.Publisher[msgs.EStop]
	armed  atomic.Bool
	steps  atomic.Int64
	// hinderedAt is when a cancel last had reason to be late.
	hinderedAt time.Time
}

func (r *goalRun) declare(s *nodes.Setup) {
	r.arms, r.estops = nodes.Advertise(s, nodes.ArmTopic), nodes.Advertise(s, nodes.EStopTopic)
	actions := nodes.Advertise(s, nodes.ActionTopic)
	nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, func(o *msgs.Observation) error {
		values := []float32{3, 3 * float32(math.Sin(float64(o.Tick)/5))}
		actions.Publish(&msgs.Action{Tick: o.Tick, Time: o.Time, Values: values})
		return nil
	})
	nodes.Subscribe(s, nodes.GuardStatusTopic, nodes.Inline, func(status *msgs.GuardStatus) error {
		r.armed.Store(status.Armed)
		return nil
	})
	nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, func(step *msgs.Step) error {
		r.steps.Add(1)
		r.locked(func() {
			if !r.forward || step.Sequence == 0 && math.Abs(float64(step.Observation[0])+0.5) > legalStep {
				r.Errorf("step %d of an episode is at %v, and the reset is not over", step.Sequence, step.Observation)
			}
		})
		return nil
	})
}

func (r *goalRun) pass(d time.Duration) {
	for ; d > 0 && !r.Failed(); d -= worldStep {
		r.step()
		time.Sleep(worldStep)
		synctest.Wait()
		r.locked(r.check)
	}
}

func (r *goalRun) check() {
	if r.armed.Load() || r.fault == lostCancels || len(r.mail) > 0 {
		r.hinderedAt = time.Now()
	}
	if !r.armed.Load() && r.stopped.IsZero() {
		r.stopped = time.Now()
	}
	if (r.mover.active() || r.gripper.active()) && time.Since(r.hinderedAt) > cancelDeadline {
		r.Error("a goal has outlived the stop")
	}
	const stray = 0.1 + 3*topSpeed*0.05 // the margin, and a few periods to notice
	if away := math.Abs(r.position[0]+0.5) - math.Abs(r.from+0.5); r.mover.active() && r.armed.Load() && away > stray {
		r.Errorf("a trajectory has strayed by %.3f, and the robot is still armed", away)
	}
}

// await arms the robot until something holds.
func (r *goalRun) await(what string, holds func() bool) {
	for began := time.Now(); !r.Failed() && (!r.armed.Load() || !holds()); r.pass(period) {
		if !r.armed.Load() {
			r.locked(func() { r.stopped = time.Time{} })
			r.arms.Publish(&msgs.Arm{Armed: true})
		}
		if time.Since(began) > 15*time.Second {
			r.Errorf("the faults are long over, and yet there is no %s", what)
		}
	}
}

func (r *goalRun) awaitEpisode() {
	before := r.steps.Load()
	r.await("episode", func() bool { return r.steps.Load() > before })
}

func (r *goalRun) endure() {
	faults := []string{"", slowServers, lostCancels, refusals, lostState, runaway, jammed}
	upTo := func(longest time.Duration) time.Duration {
		return worldStep * time.Duration(r.random.IntN(int(longest/worldStep)))
	}
	r.pass(4 * period)
	for range 4 {
		r.await("arming", func() bool { return true })
		r.pass(upTo(3 * time.Second))
		fault, stops := faults[r.random.IntN(len(faults))], r.random.IntN(2) == 0
		r.Logf("%s: %q, and an e-stop: %v", time.Now().Format("05.00"), fault, stops)
		r.locked(func() { r.fault = fault })
		if r.pass(upTo(time.Second)); stops {
			r.estops.Publish(&msgs.EStop{})
		}
		r.pass(upTo(time.Second))
		r.locked(func() { r.fault = "" })
		r.estops.Publish(&msgs.EStop{Release: true})
		r.pass(upTo(time.Second))
	}
	r.awaitEpisode()
}

func TestSequencesOfFaultsInGoals(t *testing.T) {
	file := filepath.Join(t.TempDir(), "robot.toml")
	must(0, os.WriteFile(file, []byte(goalRobot), 0o600))
	for seed := *firstSeed; seed < *firstSeed+max(*sequences/50, 1) && !t.Failed(); seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var log graphtest.Log
				r := &goalRun{random: rand.New(rand.NewPCG(seed, 3))}
				r.controllers = newControllers(t, 2*r.random.Float64()-1, log.Logger())
				current = r.controllers
				graph := graphtest.Start(t, nodes.Options{RealTime: true, Log: log.Logger()},
					nodes.Entry{Type: bridge.Type, Config: bridge.Config{Source: bridge.Source{File: file}}},
					graphtest.Node("script", r.declare), nodes.Entry{Type: guard.Type})
				time.Sleep(3300 * time.Microsecond) // between the nodes' own timers
				r.endure()
				if must(0, graph.Stop()); t.Failed() {
					t.Log(&log)
				}
			})
		})
	}
}
