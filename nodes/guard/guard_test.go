package guard_test

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"go.uber.org/goleak"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/guard"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// spec is a robot at 100 Hz whose elbow takes positions and whose wheel takes speeds.
var spec = msgs.Spec{
	Observation: msgs.Fields{
		{Name: "position", Shape: []int{2}, Type: msgs.Float32, Names: []string{"wheel", "elbow"}},
	},
	Action: msgs.Fields{
		{
			Name: "arm", Shape: []int{1}, Type: msgs.Float32, Names: []string{"elbow"},
			Low: []float32{-2}, High: []float32{2}, Control: msgs.Position,
		},
		{
			Name: "base", Shape: []int{1}, Type: msgs.Float32, Names: []string{"wheel"},
			Low: []float32{-1}, High: []float32{1}, Control: msgs.Velocity,
		},
	},
	Rate: 100,
}

const period = 10 * time.Millisecond

// rig plays the robot, the policy and the operator around a guard, on synctest's clock.
type rig struct {
	*Running
	t            *testing.T
	setup        *nodes.Setup
	observations *nodes.Publisher[msgs.Observation]
	actions      *nodes.Publisher[msgs.Action]
	operator     *nodes.Publisher[msgs.Action]
	commands     Recorder[msgs.Command]
	statuses     Recorder[msgs.GuardStatus]
	log          Log
	elbow        float32
}

func withRig(t *testing.T, simulated bool, config guard.Config, test func(*rig), more ...nodes.Entry) {
	t.Helper()
	withRobot(t, msgs.Robot{Spec: spec, Simulated: simulated}, config, test, more...)
}

func withRobot(t *testing.T, robot msgs.Robot, config guard.Config, test func(*rig), more ...nodes.Entry) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, elbow: 0.5}
		respawn := func(context.Context, error) nodes.Decision { return nodes.Respawn }
		r.Running = Start(t, nodes.Options{RealTime: true, Log: r.log.Logger()},
			append(more, r.entryFor(robot), nodes.Entry{Type: guard.Type, Config: config, Supervise: respawn})...)
		test(r)
	})
}

func (r *rig) entry(simulated bool) nodes.Entry {
	return r.entryFor(msgs.Robot{Spec: spec, Simulated: simulated})
}

func (r *rig) entryFor(robot msgs.Robot) nodes.Entry {
	return Node("rig", func(s *nodes.Setup) {
		r.setup = s
		r.observations, r.actions = nodes.Advertise(s, nodes.ObservationTopic), nodes.Advertise(s, nodes.ActionTopic)
		r.operator = nodes.Advertise(s, nodes.OperatorTopic)
		nodes.Subscribe(s, nodes.CommandTopic, nodes.Inline, r.commands.Add)
		nodes.Subscribe(s, nodes.GuardStatusTopic, nodes.Inline, r.statuses.Add)
		nodes.Advertise(s, nodes.SpecTopic).Publish(&robot)
	})
}

func (r *rig) observe() time.Duration {
	time.Sleep(period)
	now := r.setup.Clock().Now()
	r.observations.Publish(&msgs.Observation{Time: now, Values: []float32{9, r.elbow}})
	return now
}

func (r *rig) tick(action ...float32) {
	r.actions.Publish(&msgs.Action{Time: r.observe(), Values: action})
}

func (r *rig) send(topic, message string) {
	r.t.Helper()
	if err := r.PublishJSON(topic, []byte(message)); err != nil {
		r.t.Fatal(err)
	}
}

// drive arms the guard and moves the robot.
func (r *rig) drive() {
	r.t.Helper()
	r.tick(1, 1)
	r.send("arm", `{"armed": true}`)
	r.tick(1, 1)
	r.want(msgs.SourcePolicy, 1, 1)
}

func (r *rig) want(source msgs.Source, values ...float32) {
	r.t.Helper()
	synctest.Wait()
	got := r.commands.Last()
	same := cmp.Equal(got.Values, values, cmpopts.EquateApprox(0, 1e-5), cmpopts.EquateEmpty())
	if got.Source != source || !same {
		r.t.Fatalf("got %+v, want %v from source %d\n%s", got, values, source, &r.log)
	}
}

// lastTarget returns the elbow's last command that was not the safe one.
func (r *rig) lastTarget() (target float32) {
	for _, c := range r.commands.All() {
		if c.Source != msgs.SourceGuard {
			target = c.Values[0]
		}
	}
	return target
}

func (r *rig) wantStopped(cause string, elbow float32) {
	r.t.Helper()
	r.want(msgs.SourceGuard, elbow, 0)
	status := r.statuses.Last()
	if status.Armed || !r.commands.Last().Stopped || !strings.Contains(r.log.String(), cause) {
		r.t.Fatalf("got status %+v, want a stop and %q in the log\n%s", status, cause, &r.log)
	}
}

func abrupt() guard.Config {
	config := guard.DefaultConfig()
	config.Handback, config.MaxRates = 0, map[string]float64{"elbow": math.Inf(1)}
	return config
}

var nan = float32(math.NaN())

func TestEveryFaultStopsTheRobot(t *testing.T) {
	for _, c := range []struct {
		cause   string
		provoke func(*rig)
		elbow   float32 // where a simulator is held: where it was seen, or at its last target
		lasting bool
	}{
		{"the observation is stale", func(*rig) { time.Sleep(115 * time.Millisecond) }, 1, false},
		{"the policy is late", func(r *rig) {
			for range 8 {
				r.observe()
			}
		}, 0.5, false},
		{"the policy is late", func(r *rig) {
			r.actions.Publish(&msgs.Action{Time: r.observe() - time.Second, Values: []float32{2, 1}})
		}, 0.5, false},
		{"the policy's action is not finite", func(r *rig) { r.tick(nan, 1) }, 0.5, false},
		{"the policy's action is not finite", func(r *rig) { r.tick(1, float32(math.Inf(1))) }, 0.5, false},
		{"has the wrong size", func(r *rig) { r.tick(1) }, 0.5, false},
		{"an observation is not finite", func(r *rig) { r.elbow = nan; r.tick(1, 1); r.elbow = 0.5 }, 1, false},
		{"node /rig: cable out", func(r *rig) { r.setup.Fault("cable out"); r.setup.Fault("") }, 0.5, false},
		{
			"the operator's action is not finite",
			func(r *rig) { r.operator.Publish(&msgs.Action{Values: []float32{nan, 0}}) },
			0.5,
			true,
		},
		{"the operator fell silent", func(r *rig) {
			r.operator.Publish(&msgs.Action{Values: []float32{0, -1}})
			for range 52 {
				r.tick(1, 1)
			}
		}, 0.5, true},
		{"disarmed by Ada", func(r *rig) { r.send("arm", `{"by": "Ada"}`) }, 0.5, true},
	} {
		for _, simulated := range []bool{false, true} {
			withRig(t, simulated, abrupt(), func(r *rig) {
				r.drive()
				c.provoke(r)
				held := c.elbow
				if !simulated { // a real joint that stands still keeps its target
					held = r.lastTarget()
				}
				r.wantStopped(c.cause, held)
				if r.tick(1, 1); simulated && !c.lasting {
					r.want(msgs.SourcePolicy, 1, 1)
					return
				}
				r.wantStopped(c.cause, held)
				r.drive()
			})
		}
	}
}

func TestARealRobotStartsDisarmed(t *testing.T) {
	withRig(t, false, guard.DefaultConfig(), func(r *rig) {
		r.send("arm", `{"armed": true}`)
		r.tick(1, 1)
		r.wantStopped("no observation has come yet", 0.5)
		r.elbow = 0.4 // it sags, and the held position does not follow it down
		r.tick(1, 1)
		r.want(msgs.SourceGuard, 0.5, 0)

		r.send("arm", `{"armed": true}`)
		r.tick(1, 1)
		r.want(msgs.SourcePolicy, 0.4+0.6/30, 1) // from where it is, over the hand-back time
	})
}

func TestTheEStopLatches(t *testing.T) {
	withRig(t, true, abrupt(), func(r *rig) {
		r.drive()
		r.send("estop", `{}`)
		r.wantStopped("the e-stop was pressed", 0.5)
		r.send("arm", `{"armed": true}`)
		r.tick(1, 1)
		r.wantStopped("the e-stop is pressed", 0.5)
		r.send("estop", `{"release": true}`)
		r.tick(1, 1)
		r.wantStopped("e-stop released", 0.5)
		r.drive()
	})
}

func TestTheEStopOutlivesTheGuard(t *testing.T) {
	withRig(t, true, abrupt(), func(r *rig) {
		r.drive()
		r.send("estop", `{}`)
		robots := nodes.Advertise(r.setup, nodes.SpecTopic)
		robots.Publish(&msgs.Robot{Spec: spec, Rows: 2, Simulated: true}) // which fails the guard
		robots.Publish(&msgs.Robot{Spec: spec, Rows: 1, Simulated: true})
		Until(r.t, "it is respawned", func() bool { return r.Nodes()[1].Restarts > 0 })
		r.tick(1, 1)
		r.tick(1, 1)
		r.wantStopped("the e-stop was pressed", 0.5)
	})
}

func TestADeadNodeStopsTheRobot(t *testing.T) {
	fragile := Node("fragile", func(s *nodes.Setup) {
		fail := func(*msgs.Mark) error { return errors.New("disk full") }
		nodes.Subscribe(s, nodes.MarkTopic, nodes.Queued, fail).Optional()
	})
	fragile.Supervise = func(context.Context, error) nodes.Decision { return nodes.CarryOn }
	withRig(t, true, abrupt(), func(r *rig) {
		r.drive()
		r.send("mark", `{}`)
		r.wantStopped("node /fragile died: disk full", 0.5)
		r.send("arm", `{"armed": true}`)
		r.tick(1, 1)
		r.wantStopped("cannot arm", 0.5)
	}, fragile)
}

func TestShutdownLeavesTheSafeCommand(t *testing.T) {
	withRig(t, true, abrupt(), func(r *rig) {
		r.drive()
		if err := r.Stop(); err != nil {
			t.Error(err)
		}
		r.want(msgs.SourceGuard, 0.5, 0)
	})
}

func TestBoundsAndRateLimits(t *testing.T) {
	config := abrupt()
	config.MaxRate, config.MaxRates = 60, map[string]float64{"elbow": 10}
	withRig(t, false, config, func(r *rig) {
		r.tick(0, 0)
		r.send("arm", `{"armed": true}`)
		r.tick(5, 5)
		r.want(msgs.SourcePolicy, 0.6, 0.6)
		r.actions.Publish(&msgs.Action{Time: r.setup.Clock().Now(), Values: []float32{5, 5}})
		r.want(msgs.SourcePolicy, 0.6, 0.6) // a second answer to one observation earns no second step
		r.tick(5, 5)
		r.want(msgs.SourcePolicy, 0.7, 1)
		if proposed := r.commands.Last().Proposed; !cmp.Equal(proposed, []float32{5, 5}) {
			t.Errorf("the proposal became %v", proposed)
		}
		if err := r.SetParam("guard/max_rate", "1"); err != nil {
			t.Error(err)
		}
		r.tick(-5, -5)
		r.want(msgs.SourcePolicy, 0.6, 0.99)
		r.send("estop", `{}`)
		r.want(msgs.SourceGuard, 0.6, 0)
	})
}

func TestHandbackDoesNotJump(t *testing.T) {
	config := guard.DefaultConfig()
	config.Handback = 4 * period
	withRig(t, true, config, func(r *rig) {
		r.operator.Publish(&msgs.Action{Values: []float32{-1, -1}})
		for range 4 {
			r.tick(1, 1)
		}
		r.want(msgs.SourceOperator, -1, -1)
		if !r.statuses.Last().Takeover || !cmp.Equal(r.commands.Last().Proposed, []float32{1, 1}) {
			t.Errorf("got %+v and %+v", r.statuses.Last(), r.commands.Last())
		}
		r.operator.Publish(&msgs.Action{})
		for _, want := range []float32{-0.5, 0, 0.5, 1, 1} {
			r.tick(1, 1)
			r.want(msgs.SourcePolicy, want, want)
		}
	})
}

func TestConfigIsCheckedAgainstTheRobot(t *testing.T) {
	config := guard.DefaultConfig()
	config.MaxRates = map[string]float64{"elbo": 1}
	guarding := nodes.Entry{Type: guard.Type, Config: config}
	WantError(t, Build(t, nodes.Options{}, new(rig).entry(true), guarding).Check(), `did you mean "elbow"`)
	config.MaxRates, config.PositionField = nil, "angles"
	guarding.Config = config
	WantError(t, Build(t, nodes.Options{}, new(rig).entry(true), guarding).Check(), `no field "angles"`)
}
