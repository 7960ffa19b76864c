package teleop

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

func pad(deadman bool, axes ...float32) *msgs.Input {
	return &msgs.Input{Device: "browser", Focused: true, Axes: axes, Buttons: []bool{4: deadman}}
}

func TestNothingMovesWithoutTheDeadMan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, "")
		r.ticks(3, keys("KeyW KeyD"))
		r.want(msgs.SourceGuard, 0)
		r.tick(keys("Space KeyW"))
		r.want(msgs.SourceOperator, 0.5)
		r.tick(keys("KeyW"))
		r.want(msgs.SourceGuard, 0)

		r.tick(pad(true, 0.05, 0.55)) // one stick is in its dead zone, and the other half-way down
		r.want(msgs.SourceOperator, -0.5)
		if err := r.SetParam("/teleop/speed", "0.5"); err != nil {
			t.Fatal(err)
		}
		r.tick(pad(true, 0, -7))
		r.want(msgs.SourceOperator, 0.5)
		if r.at[elbow] != 0.5 {
			t.Errorf("the elbow has crept to %v", r.at[elbow])
		}
	})
}

func TestTakeoverAndHandBackDoNotJump(t *testing.T) {
	withRig(t, "move = {elbow = {KeyA = -1}, wheel = {KeyA = 1}}", func(r *rig) {
		commands := r.ticks(30, keys(""))[29:]
		commands = append(commands, r.ticks(100, keys("Space KeyA"))...)
		r.want(msgs.SourceOperator, 1)
		synctest.Wait()
		if last := r.commands.Last(); r.at[elbow] > -0.5 || last.Proposed[elbow] != 1 || !r.guards.Last().Takeover {
			t.Fatalf("after two seconds of takeover: %+v, %+v", last, r.guards.Last())
		}
		back := append(commands[len(commands)-1:], r.ticks(20, keys(""))...)
		r.want(msgs.SourcePolicy, -1)
		// Each has about 2 to go, in the guard's 15 ticks.
		a, b, c := largestStep(commands, elbow), largestStep(back, elbow), largestStep(back, wheel)
		if a > 0.0201 || b > 0.14 || c > 0.14 {
			t.Errorf("the largest steps were %v while taking over, and %v and %v while handing back", a, b, c)
		}
	})
}

func TestALostOperatorStopsTheRobot(t *testing.T) {
	for _, c := range []struct {
		cause       string
		held, after *msgs.Input
		within      int // ticks
	}{
		{"browser fell silent", keys("Space KeyW"), nil, 16},
		{"browser fell silent", pad(true, 0, -1), pad(true, 0, float32(math.NaN())), 16},
		{"browser lost focus", keys("Space KeyW"), &msgs.Input{Device: "browser"}, 1},
		{"the gamepad of browser is gone", pad(true, 0, -1), keys(""), 1},
		{"the e-stop was pressed by browser", keys("Space KeyW"), keys("Space KeyW Escape"), 1},
	} {
		withRig(t, "", func(r *rig) {
			r.ticks(3, c.held)
			if r.ticks(c.within, c.after); !r.commands.Last().Stopped {
				t.Fatalf("%s: it still moves after %d ticks", c.cause, c.within)
			}
			r.wantStop(c.cause)

			// A dead-man control that was held through the stop counts for nothing.
			r.tick(c.held)
			_ = r.PublishJSON("/estop", []byte(`{"release": true}`))
			_ = r.PublishJSON("/arm", []byte(`{"armed": true}`))
			r.ticks(3, c.held)
			r.want(msgs.SourceGuard, 0)
			if back := append(r.ticks(1, c.held), r.ticks(20, pad(false))...); largestStep(back, wheel) > 0.07 {
				t.Errorf("handing back from a standstill jumps by %v", largestStep(back, wheel))
			}
			r.want(msgs.SourcePolicy, -1)
		})
	}
}

func TestADriverLostDuringAPassingStopKeepsTheRobotStopped(t *testing.T) {
	endings := map[string]*msgs.Input{"browser fell silent": nil, "browser lost focus": {Device: "browser"}}
	for cause, after := range endings {
		withRig(t, "", func(r *rig) {
			r.ticks(3, keys("Space KeyW"))
			r.fault("a hiccup")
			r.ticks(2, keys("Space KeyW"))
			r.ticks(20, after)
			r.fault("")
			if last := r.ticks(5, after)[4]; !last.Stopped {
				t.Fatalf("%s, and once the fault had passed the robot got %+v", cause, last)
			}
			r.wantStop(cause)
			r.press("KeyM")
			r.ticks(20, keys(""))
			r.want(msgs.SourcePolicy, -1)
		})
	}
	withRig(t, "", func(r *rig) { // to let go is still to hand back
		r.ticks(3, keys("Space KeyW"))
		r.fault("a hiccup")
		r.ticks(2, keys(""))
		r.ticks(20, nil)
		r.fault("")
		r.ticks(20, nil)
		r.want(msgs.SourcePolicy, -1)
	})
}

func TestARespawnDoesNotHandBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var life *nodes.Setup
		mortal := nodes.NewType("teleop", "", DefaultConfig(), func(s *nodes.Setup, config Config) (nodes.Node, error) {
			life = s
			return setUp(s, config)
		})
		respawn := func(context.Context, error) nodes.Decision { return nodes.Respawn }
		r := cartWith(t, constantPolicy(wanted), nodes.Entry{Type: mortal, Supervise: respawn})
		r.ticks(3, keys("Space KeyW"))
		life.Go(func(context.Context) error { return errors.New("it broke") })
		if last := r.ticks(5, nil)[4]; !last.Stopped {
			t.Fatalf("after the respawn the robot got %+v", last)
		}
		r.wantStop("it was respawned")
		r.press("KeyM")
		r.ticks(20, keys(""))
		r.want(msgs.SourcePolicy, -1)
	})
}

func TestAnOnlookerMayLeave(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.tick(keys("KeyW"))
		r.ticks(30, &msgs.Input{Device: "browser"})
		r.want(msgs.SourcePolicy, -1)
	})
	withRig(t, "attended = true", func(r *rig) {
		r.ticks(2, nil)
		r.log.Await(t, causeUnattended)
		for _, c := range r.commands.All() {
			if c.Source != msgs.SourceGuard {
				t.Fatalf("with nobody there, the robot got %+v", c)
			}
		}
		r.press("KeyM")
		r.ticks(30, keys(""))
		r.want(msgs.SourcePolicy, -1)
		if r.ticks(16, nil); !r.commands.Last().Stopped {
			t.Error("the policy carries on alone")
		}
	})
}

func TestTheFirstToHoldKeepsControl(t *testing.T) {
	withRig(t, "", func(r *rig) {
		rival := &msgs.Input{Device: "phone", Focused: true, Keys: []string{"Space", "KeyS"}}
		r.tick(&msgs.Input{Device: "phone", Focused: true})
		r.tick(keys("Space KeyW"))
		r.tick(rival)
		r.want(msgs.SourceOperator, 0.5)
		r.tick(keys(""))
		r.want(msgs.SourceOperator, -0.5)
	})
}

// bench is an arbiter on its own, with the cart doing as it is told.
type bench struct {
	*arbiter
	now         time.Time
	observation msgs.Observation
	action      msgs.Action
}

func newBench(t *testing.T, text string) *bench {
	t.Helper()
	config, err := parse(text)
	if err != nil {
		t.Fatal(err)
	}
	f := &bench{now: time.Now(), observation: msgs.Observation{Values: []float32{0.5, 0}}}
	if f.arbiter, err = newArbiter(&config, &cart); err != nil {
		t.Fatal(err)
	}
	f.onCommand(&msgs.Command{Values: []float32{0.5, 0}})
	f.onStep(&msgs.Step{Robot: cart.Name}, f.now)
	return f
}

func (f *bench) tick() (at []float32) {
	f.now, at = f.now.Add(period), f.observation.Values
	if f.answer(&f.observation, f.now, 1, &f.action); f.driving {
		at[elbow], at[wheel] = f.action.Values[elbow], at[wheel]+f.action.Values[wheel]*f.period
		f.onCommand(&msgs.Command{Values: f.action.Values})
	}
	return at
}

func (f *bench) lead(elbowAt, wheelAt float64) []float32 {
	f.joints[elbow].follow.hear(elbowAt, f.now)
	f.joints[wheel].follow.hear(wheelAt, f.now)
	f.hearInput(keys("Space"), f.now)
	return f.tick()
}

func TestALeaderEngagesWithoutAJump(t *testing.T) {
	file := filepath.Join(t.TempDir(), "leader.toml")
	joints := `joint = [{name = "j1", zero = 1, direction = -1, range = [-1.5, 1.5]}, {name = "j2"}]`
	if err := os.WriteFile(file, []byte(joints), 0o600); err != nil {
		t.Fatal(err)
	}
	config := "leader = '/leader'\nleader_calibration = '" + file + "'\n" +
		"leader_joints = {elbow = 'j1', wheel = 'j2'}\nleader_scale = {wheel = 2}\n"
	f := newBench(t, config)
	if at := f.lead(2, 0.25); at[elbow] != 0.5 || at[wheel] != 0 {
		t.Fatalf("on engaging, the cart went to %v", at)
	}
	for range 200 {
		was := f.observation.Values[elbow]
		if at := f.lead(2, 0.25); was-at[elbow] > 0.0101 || f.action.Values[wheel] > 0.51 {
			t.Fatalf("catching up, the elbow went from %v to %v, and the wheel at %v",
				was, at[elbow], f.action.Values[wheel])
		}
	}
	if at := f.lead(1.9, 0.25); !near(at[elbow], -0.9) || !near(at[wheel], 0.5) {
		t.Errorf("the cart is at %v, not with the leader at -0.9 and 0.5", at)
	}
	if at := f.lead(9, 0.25); !near(at[elbow], -1.5) {
		t.Errorf("the elbow is at %v, not at the end of the leader's range", at[elbow])
	}
	for range 16 {
		f.lead(math.NaN(), 0.25)
	}
	if f.lost != `the leader's joint "j1" is not heard` || f.action.Source != msgs.SourceGuard {
		t.Errorf("without the leader's elbow: lost %q, action %+v", f.lost, f.action)
	}

	f = newBench(t, config+"catch_up = 0")
	for range 50 {
		f.lead(2, 0)
	}
	if at := f.lead(1.75, 0); !near(at[elbow], 0.75) {
		t.Errorf("as a clutch, the elbow is at %v, not 0.25 from where it was", at[elbow])
	}
}

func TestALeaderBeginsAnEpisodeOnlyWhenItMovesTheRobot(t *testing.T) {
	const leader = "leader = '/leader'\nleader_joints = {elbow = 'j1', wheel = 'j2'}\n"
	for config, rest := range map[string]float64{leader: 0.5, leader + "catch_up = 0": -1} {
		f := newBench(t, config)
		f.Running = false
		for _, noise := range []float64{0, 0.003, -0.003, 0} {
			if f.lead(rest+noise, 0); f.action.Source != msgs.SourceGuard {
				t.Fatalf("with %q, a leader at rest gave %+v", config, f.action)
			}
		}
		if at := f.lead(rest+0.03, 0); !near(at[elbow], 0.53) {
			t.Errorf("with %q, a move of 0.03 took the elbow to %v", config, at[elbow])
		}
	}
}

func TestATwistEndsWithAZero(t *testing.T) {
	for last, lost := range map[float32]string{0: "", 0.3: "/cmd_vel fell silent"} {
		f := newBench(t, "twist = '/cmd_vel'\nmove = {wheel = {TwistAngularZ = 2}}\nbuttons = {deadman = 'Twist'}")
		f.hearTwist([]float32{5: last}, f.now)
		if f.tick(); !f.driving || f.action.Values[wheel] != 2*last {
			t.Fatalf("a Twist of %v gave %+v", last, f.action)
		}
		for range 16 {
			f.tick()
		}
		if f.owner != nil || f.lost != lost {
			t.Errorf("silence after %v: lost %q, want %q", last, f.lost, lost)
		}
	}
}

func TestTheTickDoesNotAllocate(t *testing.T) {
	var observations *nodes.Publisher[msgs.Observation]
	var commands *nodes.Publisher[msgs.Command]
	var steps *nodes.Publisher[msgs.Step]
	var inputs *nodes.Publisher[msgs.Input]
	driven := 0
	synctest.Test(t, func(t *testing.T) { // on its clock, nothing else wakes
		Start(t, nodes.Options{RealTime: true}, entry(t, ""), Node("cart", func(s *nodes.Setup) {
			observations, commands = nodes.Advertise(s, nodes.ObservationTopic), nodes.Advertise(s, nodes.CommandTopic)
			steps, inputs = nodes.Advertise(s, nodes.StepTopic), nodes.Advertise(s, nodes.InputTopic)
			nodes.Advertise(s, nodes.GuardStatusTopic)
			nodes.Advertise(s, nodes.SpecTopic).Publish(&cart)
			nodes.Subscribe(s, nodes.OperatorTopic, nodes.Inline, func(a *msgs.Action) error {
				driven += len(a.Values) / 2
				return nil
			})
		}))
		synctest.Wait()
		observation := &msgs.Observation{Values: []float32{0, 0}}
		command, step := &msgs.Command{Values: []float32{0, 0}}, &msgs.Step{Robot: cart.Name}
		commands.Publish(command)
		inputs.Publish(keys("Space KeyW"))
		allocations := testing.AllocsPerRun(100, func() {
			observations.Publish(observation)
			commands.Publish(command)
			steps.Publish(step)
		})
		if allocations > 0 || driven < 100 {
			t.Errorf("%v allocations a tick, in %d ticks of driving", allocations, driven)
		}
	})
}
