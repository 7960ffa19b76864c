package bridge

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/system/realtime"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/guard"
	"github.com/stride-rl/stride/nodes/internal/wiretest"
	"github.com/stride-rl/stride/nodes/replay"
)

// These tests run on a fake clock, over a transport in memory, so their times are exact.

func init() { realtime.Sleep = time.Sleep }

var now = wiretest.Now

// bench is a graph, and the robot at the other end of its transport.
type bench struct {
	*wiretest.Wire
	*graphtest.Running
	position float32
	quiet    bool
	stall    atomic.Int64 // how long each write takes

	t      *testing.T
	log    graphtest.Log
	steps  graphtest.Recorder[msgs.Step]
	status graphtest.Recorder[msgs.GuardStatus]
}

// onBench runs a bridge, a guard and a policy that always asks for 0.5, with a robot that publishes at 100 Hz.
func onBench(t *testing.T, top, control string, test func(*bench), more ...nodes.Entry) {
	file := filepath.Join(t.TempDir(), "robot.toml")
	if err := os.WriteFile(file, []byte(top+`
rate = 20
transport = {kind = "wire"}
observation = [{name = "position", topic = "/state", type = "std_msgs/Float32MultiArray", joints = ["a"]}]
[[action]]
topic = "/command"
type = "std_msgs/Float32"
joints = ["a"]
low = -1
high = 1
`+control), 0o644); err != nil {
		t.Fatal(err)
	}
	synctest.Test(t, func(t *testing.T) {
		b := &bench{Wire: wiretest.New(), t: t}
		b.OnSend = func(*bridges.Message) { time.Sleep(time.Duration(b.stall.Load())) }
		policy := graphtest.Node("policy", func(s *nodes.Setup) {
			actions := nodes.Advertise(s, nodes.ActionTopic)
			nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, func(o *msgs.Observation) error {
				actions.Publish(&msgs.Action{Tick: o.Tick, Time: o.Time, Values: []float32{0.5}})
				return nil
			})
			nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, b.steps.Add)
			nodes.Subscribe(s, nodes.GuardStatusTopic, nodes.Inline, b.status.Add)
		})
		entries := []nodes.Entry{{Type: Type, Config: Config{Source: Source{File: file}}}, {Type: guard.Type}, policy}
		options := nodes.Options{RealTime: true, Log: b.log.Logger()}
		b.Running = graphtest.Start(t, options, append(entries, more...)...)
		b.pass(time.Second)
		test(b)
	})
}

// pass lets time go by, while the robot publishes.
func (b *bench) pass(d time.Duration) {
	for range d / (10 * time.Millisecond) {
		if !b.quiet {
			b.Deliver("/state", fmt.Sprintf("[%v]", b.position))
		}
		time.Sleep(10 * time.Millisecond)
		synctest.Wait() // a tick that is due at this same instant comes first
	}
}

func (b *bench) press(topic, message string, thenPass time.Duration) {
	if err := b.PublishJSON(topic, []byte(message)); err != nil {
		b.t.Fatal(err)
	}
	b.pass(thenPass)
}

func (b *bench) arm() { b.press("arm", `{"armed": true}`, 500*time.Millisecond) }

func (b *bench) since(at time.Duration) []wiretest.Sent {
	return slices.DeleteFunc(slices.Clone(b.Sent.All()), func(s wiretest.Sent) bool { return s.At < at })
}

// onlySent reports whether one value alone has been sent since a time, and nothing of late.
func (b *bench) onlySent(since time.Duration, value float32) bool {
	all := b.since(since)
	other := func(s wiretest.Sent) bool { return s.Value != value }
	return len(all) > 0 && !slices.ContainsFunc(all, other) && now()-b.Sent.Last().At > time.Second
}

func (b *bench) check(ok bool, what string) {
	b.t.Helper()
	if !ok {
		b.t.Fatalf("%s\nlast sent %+v; guard %+v\n%s", what, b.Sent.Last(), b.status.Last(), b.log.String())
	}
}

func TestLostStateStopsAndDisarms(t *testing.T) {
	for _, top := range []string{"", "follow_state = true"} {
		onBench(t, top, "control = 'velocity'\nsafe = -0.25", func(b *bench) {
			b.check(len(b.Sent.All()) == 0 && len(b.steps.All()) == 0, "nothing is sent or recorded before arming")
			b.arm()
			before := len(b.steps.All())
			b.pass(time.Second)
			b.check(b.Sent.Last().Value == 0.5 && len(b.steps.All()) == before+20, "it is driven at the control rate")

			b.quiet = true
			lastHeard := now() - 10*time.Millisecond
			b.pass(3 * time.Second)
			after := b.since(lastHeard)
			stop := slices.IndexFunc(after, func(s wiretest.Sent) bool { return s.Value == -0.25 })
			const limit = 150 * time.Millisecond
			b.check(stop >= 0 && after[stop].At-lastHeard <= limit+limit/10, "the safe command comes within the limit")
			b.check(b.Sent.Last().Value == -0.25 && now()-b.Sent.Last().At > time.Second,
				"it is repeated for a while only")
			b.check(b.logged("/state has been silent") && b.logged("unplugged"), "the log names the cause")

			b.quiet, before = false, len(b.steps.All())
			back := now()
			b.pass(3 * time.Second)
			b.check(!b.status.Last().Armed && len(b.steps.All()) == before,
				"it stays disarmed, and no step spans the gap")
			b.check(b.onlySent(back, -0.25), "the robot may have missed the stop, so it is sent again for a while")
			b.arm()
			b.check(b.Sent.Last().Value == 0.5 && b.steps.Last().Episode == 1, "arming starts a new episode")
			b.check(b.Stop() == nil && b.Sent.Last().Value == -0.25, "the last command is safe")
		})
	}
}

func TestAnEStopReachesARobotThatWasNeverArmed(t *testing.T) {
	onBench(t, "", "control = 'velocity'\nsafe = -0.25", func(b *bench) {
		b.press("estop", "{}", 3*time.Second)
		b.check(b.onlySent(0, -0.25), "its speeds are stopped")

		b.quiet = true
		b.pass(time.Second)
		b.press("estop", "{}", 3*time.Second)
		back := now()
		b.quiet = false
		b.pass(3 * time.Second)
		b.check(b.onlySent(back, -0.25), "and again, if it was out of reach")
	})
	onBench(t, "", `control = "position"`, func(b *bench) {
		b.press("estop", "{}", 3*time.Second)
		b.check(len(b.Sent.All()) == 0, "it is sent no position")
	})
}

func TestSlowWritesDelayNoTick(t *testing.T) {
	onBench(t, "", `control = "velocity"`, func(b *bench) {
		b.arm()
		b.stall.Store(int64(413 * time.Millisecond)) // so that no write ends at the very instant of the stop
		before := len(b.steps.All())
		b.pass(2 * time.Second)
		b.check(len(b.steps.All()) == before+40, "every tick runs")
		stopped := now()
		b.press("estop", "{}", 2*time.Second)
		b.check(b.since(stopped)[1].Value == 0 && b.steps.Last().Truncated,
			"a stop waits behind no queue, and ends the episode")
	})
}

func TestARobotThatResetsItselfIsHeldWhereItEndsUp(t *testing.T) {
	onBench(t, `reset = {topic = "/reset", wait = "1s", operator = true}`, `control = "position"`, func(b *bench) {
		b.arm()
		b.position = -0.75
		b.pass(300 * time.Millisecond)
		b.check(b.Sent.Last().Topic == "/reset", "no command fights the reset")
		asked := b.Sent.Last().At
		b.pass(time.Second)
		held := b.since(asked + 1)
		elsewhere := func(s wiretest.Sent) bool { return s.Value != -0.75 }
		b.check(len(held) > 0 && !slices.ContainsFunc(held, elsewhere), "it is held at its new position")
		b.check(len(b.steps.All()) == 0, "the policy waits for the operator")
		b.press("start_episode", "{}", time.Second)
		b.check(b.Sent.Last().Value > -0.5 && b.steps.All()[0].Action[0] <= -0.7, "the policy starts from there")
	})
}

func TestOperatorsVerdictsAndResetTimeout(t *testing.T) {
	top := `success = "operator"
terminate = "success"
reward = {won = "success ? 1 : 0"}
reset = {until = "position == 0", timeout = "2s"}`
	onBench(t, top, `control = "effort"`, func(b *bench) {
		b.arm()
		b.position = 1
		b.press("success", "{}", time.Second)
		last := b.steps.Last()
		b.check(last.Success && last.Terminated && last.Reward == 1 && b.Sent.Last().Value == 0,
			"a success ends the episode")
		b.pass(2 * time.Second)
		b.check(!b.status.Last().Armed && b.logged("the reset timed out"), "a reset that never ends disarms")
	})
}

func TestLatePressesSpareTheNextEpisode(t *testing.T) {
	operator := graphtest.Node("operator", func(s *nodes.Setup) {
		ends, marks := nodes.Advertise(s, nodes.EndEpisodeTopic), nodes.Advertise(s, nodes.MarkTopic)
		nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, func(step *msgs.Step) error {
			switch [2]int{int(step.Episode), int(step.Sequence)} {
			case [2]int{0, 3}: // its last step
				ends.Publish(&msgs.EndEpisode{})
			case [2]int{1, 3}:
				marks.Publish(&msgs.Mark{Robot: step.Robot, Episode: 1, Verdict: msgs.VerdictSuccess})
			case [2]int{2, 0}:
				ends.Publish(&msgs.EndEpisode{Only: true, Episode: 1})
			case [2]int{3, 0}:
				ends.Publish(&msgs.EndEpisode{Only: true, Episode: 3})
			}
			return nil
		})
	})
	onBench(t, "max_steps = 4\nsuccess = 'operator'", `control = "velocity"`, func(b *bench) {
		b.arm()
		b.pass(time.Second)
		lengths := make([]int, 16)
		for _, step := range b.steps.All() {
			lengths[step.Episode]++
			b.check(!step.Success, fmt.Sprint("no success goes to episode ", step.Episode))
		}
		b.check(slices.Equal(lengths[:5], []int{4, 4, 4, 2, 4}),
			fmt.Sprint("only the fourth episode is cut short: ", lengths))
	}, operator)
}

func TestWithoutRewardTermsASuccessMarkIsTheReward(t *testing.T) {
	for top, stands := range map[string]bool{"": true, "reward = {nothing = '0'}": false} {
		var summaries *nodes.Client[msgs.SummaryRequest, msgs.Summary]
		learner := graphtest.Node("learner", func(s *nodes.Setup) {
			summaries = nodes.Connect(s, nodes.SummaryService)
		})
		onBench(t, top, `control = "velocity"`, func(b *bench) {
			b.arm()
			mark := fmt.Sprintf(`{"robot": %q, "verdict": %d}`, b.steps.Last().Robot, msgs.VerdictSuccess)
			b.press("mark", mark, 100*time.Millisecond)
			var held msgs.Summary
			err := summaries.Call(b.t.Context(), &msgs.SummaryRequest{}, &held)
			if err != nil || held.Rewarded != stands {
				b.t.Errorf("with %q, Rewarded is %v after a success mark (%v)", top, held.Rewarded, err)
			}
		}, nodes.Entry{Type: replay.Type}, learner)
	}
}
