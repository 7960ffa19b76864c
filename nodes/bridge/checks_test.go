package bridge

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/guard"
	"github.com/stride-rl/stride/nodes/internal/wiretest"
	"github.com/stride-rl/stride/nodes/policy"
	"github.com/stride-rl/stride/nodes/teleop"
)

func (b *bench) logged(text string) bool { return strings.Contains(b.log.String(), text) }

func TestOneFalseReadingIsSkippedAndARunOfThemDisarms(t *testing.T) {
	for key, reading := range map[string]float32{"range": -65535, "jumps": 0.7} {
		onBench(t, "", `control = "position"`, func(b *bench) {
			b.arm()
			b.position = reading
			b.pass(10 * time.Millisecond)
			b.position = 0
			b.pass(time.Second)
			b.check(b.status.Last().Armed && b.logged("were skipped") && b.logged("count=1"),
				"one is skipped and counted")
			for _, step := range b.steps.All() {
				b.check(step.Next[0] == 0, "it is not recorded")
			}
			b.position = reading
			b.pass(50 * time.Millisecond)
			stopped := now()
			b.pass(time.Second)
			b.check(!b.status.Last().Armed && b.logged("checks."+key+" = false"), "a run disarms, and names its key")
			b.check(len(b.since(stopped)) == 0, "no position is sent after that")
		})
	}
	onBench(t, "checks = {range = false, jumps = false}", `control = "position"`, func(b *bench) {
		b.position = 50
		b.pass(time.Second)
		b.arm()
		b.check(!b.logged("checks.") && b.logged("is at 50"), "the keys turn the checks off")
	})
}

func TestSlowStateIsWarnedOf(t *testing.T) {
	for _, top := range []string{"", "follow_state = true"} {
		onBench(t, top, `control = "velocity"`, func(b *bench) {
			b.pass(5 * time.Second)
			b.check(!b.logged("slower"), "fast state is not")
			for range 50 {
				b.quiet = false
				b.pass(10 * time.Millisecond)
				b.quiet = true
				b.pass(110 * time.Millisecond)
			}
			b.check(strings.Count(b.log.String(), "slower than the control rate") == 1, "it is said once")
		})
	}
}

// onBase runs a bridge and a guard for a base that takes a TwistStamped.
func onBase(t *testing.T, top string, test func(b *bench, odometry func(stamp time.Duration))) {
	file := filepath.Join(t.TempDir(), "robot.toml")
	if err := os.WriteFile(file, []byte(top+`
rate = 20
transport = {kind = "wire"}
observation = [{name = "speed", topic = "/odom", type = "geometry_msgs/TwistStamped", field = "twist.linear.x"}]
[[action]]
topic = "/cmd_vel"
type = "geometry_msgs/TwistStamped"
field = "twist.linear.x"
control = "velocity"
low = -1
high = 1`), 0o644); err != nil {
		t.Fatal(err)
	}
	synctest.Test(t, func(t *testing.T) {
		b := &bench{Wire: wiretest.New(), t: t, quiet: true}
		b.Running = graphtest.Start(t, nodes.Options{RealTime: true, Log: b.log.Logger()},
			nodes.Entry{Type: Type, Config: Config{Source: Source{File: file}}}, nodes.Entry{Type: guard.Type},
			graphtest.Node("status", func(s *nodes.Setup) {
				nodes.Subscribe(s, nodes.GuardStatusTopic, nodes.Inline, b.status.Add)
			}))
		test(b, func(stamp time.Duration) {
			b.Deliver("/odom", fmt.Sprintf(`{"header": {"stamp": {"sec": %d, "nanosec": %d}}}`,
				stamp/time.Second, stamp%time.Second))
			b.pass(20 * time.Millisecond)
		})
	})
}

func TestStampsAreCheckedAndCommandsKeepTheRobotsTime(t *testing.T) {
	const slow = time.Hour
	prompt := func(time.Duration) time.Duration { return now() - slow }
	frozen := func(began time.Duration) time.Duration { return began }
	none := func(time.Duration) time.Duration { return 0 }
	for _, c := range []struct {
		top     string
		stamp   func(began time.Duration) time.Duration
		refusal string
		behind  time.Duration // of the commands' stamps
	}{
		{"", prompt, "", slow},
		{"checks.clock = false", prompt, "", 0},
		{"checks.same_clock = true", prompt, "checks.same_clock", 0},
		{"checks.same_clock = true", func(time.Duration) time.Duration { return now() }, "", 0},
		{"", frozen, "checks.stamps = false", 0},
		{"", func(began time.Duration) time.Duration { return (began + now()) / 2 }, "checks.stamps = false", 0},
		{"checks = {stamps = false, clock = false}", frozen, "", 0},
		{"", none, "checks.clock = false", 0},
		{"checks.clock = false", none, "", 0},
	} {
		onBase(t, c.top, func(b *bench, odometry func(time.Duration)) {
			began := now()
			for tick := range 60 {
				if odometry(c.stamp(began)); tick == 50 {
					b.press("arm", `{"armed": true}`, 0)
				}
			}
			status, last := b.status.Last(), b.Sent.Last()
			b.check(status.Armed == (c.refusal == "") && strings.Contains(status.Cause, c.refusal), fmt.Sprint(c))
			b.check(!status.Armed || last.At-last.Stamp == c.behind, fmt.Sprint("the stamp is behind by ", c.behind))
		})
	}
}

// still is a transport that takes commands without a word, and lends its test the handler of the state.
type still struct {
	wiretest.Wire
	handle func(*bridges.Message)
}

var currentStill *still

func init() {
	config := func() bridges.Config { return new(stillConfig) }
	bridges.Register(bridges.Kind{Name: "still", Dialect: bridges.ROS2, NewConfig: config})
}

type stillConfig struct{}

func (*stillConfig) Check(string) error { return nil }

func (*stillConfig) Open(bridges.Options) (bridges.Transport, error) { return currentStill, nil }

func (s *still) Subscribe(topic bridges.Topic, handle func(*bridges.Message)) error {
	if topic.Name == "/wrist" {
		return s.Wire.Subscribe(topic, handle)
	}
	s.handle = handle
	return nil
}

func (s *still) Advertise(bridges.Topic) (bridges.Publisher, error) { return s, nil }
func (s *still) Publish(*bridges.Message) error                     { return nil }

// The test takes the place of the bridge's loop while the fake clock stands still, so nothing else runs.
func TestFromTheRobotsMessageToItsCommandNothingAllocates(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		currentStill = new(still)
		var bridge *node
		kept := nodes.NewType("bridge", "", Config{}, func(s *nodes.Setup, c Config) (nodes.Node, error) {
			n, err := setUp(s, c)
			bridge, _ = n.(*node)
			return n, err
		})
		dir := t.TempDir()
		for name, more := range map[string]string{"tool.urdf": "", "tool.toml": wristCamera} {
			text := parsetest.Read(t, "../../internal/robot/testdata/"+name)
			parsetest.Write(t, filepath.Join(dir, name), string(text)+more)
		}
		source := Source{File: filepath.Join(dir, "tool.toml"), Transport: map[string]any{"kind": "still"}}
		acting, moves := policy.DefaultConfig(), 0
		acting.RandomWarmup = true
		g := graphtest.Start(t, nodes.Options{RealTime: true},
			nodes.Entry{Type: kept, Config: Config{Source: source, Joints: true}}, nodes.Entry{Type: guard.Type},
			nodes.Entry{Type: policy.Type, Config: acting}, nodes.Entry{Type: teleop.Type},
			graphtest.Node("learner", func(s *nodes.Setup) {
				nodes.Advertise(s, nodes.WeightsTopic).Publish(new(msgs.Weights))
				nodes.Subscribe(s, nodes.CommandTopic, nodes.Inline, func(c *msgs.Command) error {
					if c.Source == msgs.SourceRandom {
						moves++
					}
					return nil
				})
			}))
		jointState, _ := rosmsg.Builtin(bridges.ROS2, "sensor_msgs/JointState")
		state, stamp := jointState.New(), now()
		const pose = `{"name": ["shoulder", "elbow", "finger"], "position": [0, 1.5, 0]}`
		if err := state.DecodeJSON([]byte(pose)); err != nil {
			t.Fatal(err)
		}
		tick := func() {
			stamp++
			state.Field("header").Field("stamp").SetTime(stamp)
			currentStill.handle(state)
			bridge.tick(now())
			synctest.Wait()
		}
		currentStill.Deliver("/wrist", live(0))
		synctest.Wait()
		tick()
		tick()
		bridge.setTrouble(nil, true)
		if err := g.PublishJSON("arm", []byte(`{"armed": true}`)); err != nil {
			t.Fatal(err)
		}
		for range 100 {
			tick()
		}
		before := moves
		if allocations := testing.AllocsPerRun(200, tick); allocations > 0 || moves < before+200 {
			t.Errorf("a tick makes %v allocations, and %d of them moved the robot", allocations, moves-before)
		}
	})
}
