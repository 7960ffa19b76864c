package guard_test

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/guard"
)

// withReal runs a test on a real robot that has been seen once, with no hand-back.
func withReal(t *testing.T, robot msgs.Robot, change func(*guard.Config), test func(*rig)) {
	t.Helper()
	config := guard.DefaultConfig()
	if config.Handback = 0; change != nil {
		change(&config)
	}
	if robot.Spec.Rate == 0 {
		robot.Spec = spec
	}
	withRobot(t, robot, config, func(r *rig) {
		r.tick(0, 0)
		test(r)
	})
}

func (r *rig) arm() { r.send("arm", `{"armed": true}`) }

func (r *rig) wantRefusal(parts ...string) {
	r.t.Helper()
	r.arm()
	synctest.Wait()
	for _, part := range parts {
		if status := r.statuses.Last(); status.Armed || !strings.Contains(status.Cause, part) {
			r.t.Fatalf("got %+v, want a refusal with %q", status, part)
		}
	}
}

func TestARealJointHasATopSpeedUnlessToldOtherwise(t *testing.T) {
	for _, c := range []struct {
		stated, common, own float64
		step                float32
		origin              string
	}{
		{0, 0, 0, 0.02, "2 a second (a cautious default)"},
		{0.5, 0, 0, 0.005, "0.5 a second (the URDF)"},
		{0, 5, 0, 0.05, "(max_rate)"},
		{0.5, 5, 0, 0.005, "(the URDF)"},
		{0.5, 0, 7, 0.07, "(max_rates)"},
	} {
		withReal(t, msgs.Robot{Drives: []msgs.Drive{{MaxSpeed: c.stated}}}, func(config *guard.Config) {
			if config.MaxRate = c.common; c.own > 0 {
				config.MaxRates = map[string]float64{"elbow": c.own}
			}
		}, func(r *rig) {
			r.arm()
			r.tick(2, 0)
			r.want(msgs.SourcePolicy, 0.5+c.step, 0)
			r.log.Await(t, c.origin)
		})
	}
}

func TestABlockedJointDoesNotWindUpAndKeepsItsSqueeze(t *testing.T) {
	withReal(t, msgs.Robot{}, nil, func(r *rig) {
		r.arm()
		for range 150 {
			r.operator.Publish(&msgs.Action{Values: []float32{2, 0}})
			r.tick()
		}
		r.want(msgs.SourceOperator, 1.1, 0)
		r.log.Await(t, "max_leads")
		r.operator.Publish(&msgs.Action{})
		r.tick()
		r.want(msgs.SourceGuard, 1.1, 0)
		r.tick(2, 0)
		r.send("estop", "{}")
		r.tick()
		r.wantStopped("e-stop", 1.1)
	})
}

func TestArmingRelaxesAllButAGripperThatHasKeptItsHold(t *testing.T) {
	slip := func(r *rig) {
		r.elbow = 0.7
		r.tick()
		r.elbow = 0.5
	}
	for _, c := range []struct {
		name      string
		grippers  []string
		meanwhile func(*rig)
		want      float32
	}{
		{"arm", nil, nil, 0.5},
		{"Gripper", nil, nil, 1.1},
		{"gripper", []string{"base"}, nil, 0.5},
		{"arm", []string{"elbow"}, nil, 1.1},
		{"gripper", nil, slip, 0.5},
		{"gripper", nil, func(*rig) { time.Sleep(time.Second) }, 0.5}, // unseen, so it may have restarted
	} {
		robot := msgs.Robot{Spec: nodes.Clone(&spec)}
		robot.Spec.Action[0].Name = c.name
		withReal(t, robot, func(config *guard.Config) { config.Grippers = c.grippers }, func(r *rig) {
			r.arm()
			for range 50 {
				r.tick(2, 0)
			}
			r.send("estop", "{}")
			if c.meanwhile != nil {
				c.meanwhile(r)
			}
			r.send("estop", `{"release": true}`)
			r.tick()
			r.arm()
			r.tick()
			r.want(msgs.SourceGuard, c.want, 0)
			if r.commands.Last().Stopped {
				t.Errorf("%s was not armed", c.name)
			}
		})
	}
	config := guard.DefaultConfig()
	config.Grippers = []string{"elbwo"}
	graph := Build(t, nodes.Options{}, new(rig).entry(false), nodes.Entry{Type: guard.Type, Config: config})
	WantError(t, graph.Check(), "grippers", `did you mean "elbow"`)
}

func TestLettingGoKeepsASimulatorsTargetsToo(t *testing.T) {
	withRig(t, true, abrupt(), func(r *rig) {
		r.operator.Publish(&msgs.Action{Values: []float32{0.8, 1}})
		r.tick()
		r.operator.Publish(&msgs.Action{})
		r.tick()
		r.want(msgs.SourceGuard, 0.8, 0)
	})
}

func TestAStopBringsTheTargetOfAMovingJointBackToMeetIt(t *testing.T) {
	withReal(t, msgs.Robot{}, nil, func(r *rig) {
		r.arm()
		for range 6 {
			r.elbow += 0.01
			r.tick(2, 1)
		}
		r.send("estop", "{}")
		r.wantStopped("e-stop", 0.62)
		for _, want := range []float32{0.6, 0.58, 0.58} { // and no further, though it then overshoots
			r.elbow += 0.01
			r.tick(2, 1)
			r.want(msgs.SourceGuard, want, 0)
		}
	})
}

func TestAPositionGoesToItsSafeValueStepByStep(t *testing.T) {
	withReal(t, msgs.Robot{Drives: []msgs.Drive{{Safe: new(float32(0.45))}}}, nil, func(r *rig) {
		r.arm()
		r.tick(0.5, 0)
		r.send("estop", "{}")
		for _, want := range []float32{0.48, 0.46, 0.45, 0.45} {
			r.tick(2, 1)
			r.want(msgs.SourceGuard, want, 0)
		}
	})
}

func TestABlindStopSaysThatASafePositionIsNotReached(t *testing.T) {
	withReal(t, msgs.Robot{Drives: []msgs.Drive{{Safe: new(float32(0))}}}, nil, func(r *rig) {
		r.arm()
		r.tick(0.5, 0)
		time.Sleep(time.Second)
		r.tick(0.5, 0)
		r.wantStopped("does not go to its safe position", 0.5)
	})
}

func TestAJointOutsideItsLimitsComesBackSlowlyOrIsRefused(t *testing.T) {
	withReal(t, msgs.Robot{}, nil, func(r *rig) {
		r.elbow = 2.5
		r.tick(0, 0)
		r.wantRefusal("arm.elbow is at 2.5", "max_outside")
		r.elbow = 2.3
		r.tick(0, 0)
		r.arm()
		r.tick()
		r.want(msgs.SourceGuard, 2.3, 0)
		r.tick(0, 0)
		r.want(msgs.SourcePolicy, 2.295, 0)
	})
}

func TestAnUnmeasuredPositionNeedsOpenLoop(t *testing.T) {
	robot := msgs.Robot{Spec: nodes.Clone(&spec)}
	robot.Spec.Observation[0].Name = "angles"
	withReal(t, robot, nil, func(r *rig) { r.wantRefusal("arm.elbow", "position_field", "open_loop") })
	withReal(t, robot, func(c *guard.Config) { c.OpenLoop = true }, func(r *rig) {
		r.arm()
		r.tick(1, 0)
		r.tick(2, 0)
		r.want(msgs.SourcePolicy, 1.02, 0)
	})
	robot.Drives = []msgs.Drive{{PositionField: "angles"}}
	withReal(t, robot, nil, func(r *rig) {
		r.arm()
		r.tick(1, 0)
		r.want(msgs.SourcePolicy, 0.52, 0)
	})
}

func TestAJointThatIsMovedIsNotPulledBack(t *testing.T) {
	withReal(t, msgs.Robot{}, nil, func(r *rig) {
		r.arm()
		r.elbow = -1
		for tick := range 3 {
			r.tick(0.5, 1)
			if c := r.commands.Last(); !c.Blind || c.Stopped != (tick == 2) {
				t.Fatalf("tick %d: %+v", tick, c)
			}
		}
		r.wantStopped("max_leads", 0.5)
		r.arm()
		r.tick(0.5, 1)
		r.want(msgs.SourcePolicy, -0.98, 1)
	})
}

// A process that is suspended has no watchdog either. Here the watchdog is never started.
func TestAnObservationAfterASuspensionStopsTheRobot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, elbow: 0.5}
		r.Running = Start(t, nodes.Options{RealTime: true, Log: r.log.Logger()},
			r.entry(false), nodes.Entry{Type: guard.WithoutWatchdog, Config: abrupt()})
		r.drive()
		time.Sleep(time.Second)
		r.tick(1, 1)
		if c := r.commands.Last(); !c.Stopped || !c.Blind || c.Values[1] != 0 {
			t.Errorf("got %+v", c)
		}
	})
}

func TestAnEffortDoesNotDriveAJointPastItsTopSpeedOrItsRange(t *testing.T) {
	robot := msgs.Robot{Spec: nodes.Clone(&spec), Drives: []msgs.Drive{{}, {MaxSpeed: 8, Range: &[2]float64{-1, 1}}}}
	robot.Spec.Action[1].Control = msgs.Effort
	for field, unseen := range map[string]string{"position": "velocity", "velocity": "position"} { // it reads 9
		robot.Spec.Observation[0].Name = field
		withReal(t, robot, func(c *guard.Config) { c.OpenLoop = true }, func(r *rig) {
			r.arm()
			r.tick(0.5, 1)
			r.want(msgs.SourcePolicy, 0.5, 0)
			r.tick(0.5, -1)
			r.want(msgs.SourcePolicy, 0.5, -1)
			r.log.Await(t, "the "+unseen+" of wheel")
		})
	}
}
