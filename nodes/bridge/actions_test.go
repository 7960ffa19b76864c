package bridge

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/native/dds"
	"github.com/stride-rl/stride/internal/native/wheels"
	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/guard"
	"github.com/stride-rl/stride/nodes/internal/wiretest"
)

// arm is the example for ros2_control, driven by a policy that holds the arm at 1.5 and sets the gripper.
type arm struct {
	*graphtest.Running
	log    graphtest.Log
	steps  graphtest.Recorder[msgs.Step]
	status graphtest.Recorder[msgs.GuardStatus]
	grip   atomic.Uint32 // the bits of a float32
	// shoulder is where the test says that joint is, if its robot is in memory.
	shoulder func() float64
}

func startArm(t *testing.T, limits guard.Config, changes ...string) *arm {
	text, err := os.ReadFile("../../launch/examples/robots/ros2-control.toml")
	file := filepath.Join(t.TempDir(), "robot.toml")
	edited := strings.NewReplacer(changes...).Replace(string(text))
	if err := errors.Join(err, os.WriteFile(file, []byte(edited), 0o644)); err != nil {
		t.Fatal(err)
	}
	a := new(arm)
	policy := graphtest.Node("policy", func(s *nodes.Setup) {
		actions := nodes.Advertise(s, nodes.ActionTopic)
		nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, func(o *msgs.Observation) error {
			jitter := 0.0001 * float32(o.Tick%3)
			values := []float32{1.5, 1.5, math.Float32frombits(a.grip.Load()) + jitter}
			actions.Publish(&msgs.Action{Tick: o.Tick, Time: o.Time, Values: values})
			return nil
		})
		nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, a.steps.Add)
		nodes.Subscribe(s, nodes.GuardStatusTopic, nodes.Inline, a.status.Add)
	})
	a.Running = graphtest.Start(t, nodes.Options{RealTime: true, Log: a.log.Logger()},
		nodes.Entry{Type: Type, Config: Config{Source: Source{File: file}}},
		nodes.Entry{Type: guard.Type, Config: limits}, policy)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(a.log.String())
		}
	})
	return a
}

// servers is a transport in memory with services and actions, which end when the test says so.
type servers struct {
	*wiretest.Wire
	mu      sync.Mutex
	outcome map[string]error
	events  []string
}

var currentServers *servers

type serversConfig struct{}

func (*serversConfig) Check(string) error                              { return nil }
func (*serversConfig) Open(bridges.Options) (bridges.Transport, error) { return currentServers, nil }

func init() {
	newConfig := func() bridges.Config { return new(serversConfig) }
	bridges.Register(bridges.Kind{Name: "servers", Dialect: bridges.ROS2, NewConfig: newConfig})
}

func (s *servers) Advertise(topic bridges.Topic) (bridges.Publisher, error) {
	if topic.Type.Response == nil && topic.Type.Result == nil {
		return s.Wire.Advertise(topic)
	}
	return server{s, filepath.Base(topic.Name)}, nil
}

func (s *servers) end(name string, outcome error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.outcome[name] = outcome
}

// news returns what has been sent and cancelled since the last call.
func (s *servers) news() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer func() { s.events = nil }()
	return strings.Join(s.events, ", ")
}

type server struct {
	*servers
	name string
}

func (s server) Publish(m *bridges.Message) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	event := s.name
	if position := m.Field("command").Field("position"); position.Valid() {
		event = fmt.Sprintf("grip %.2f", position.Float())
	} else if points := m.Field("trajectory").Field("points"); points.Valid() {
		event += " in " + points.Index(0).Field("time_from_start").Time().String()
	}
	s.outcome[s.name], s.events = bridges.ErrPending, append(s.events, event)
	return nil
}

func (s server) Outcome() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.outcome[s.name]
}

func (s server) Cancel() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if errors.Is(s.outcome[s.name], bridges.ErrPending) {
		s.outcome[s.name], s.events = errors.New("cancelled"), append(s.events, "cancel "+s.name)
	}
}

// onServers runs the arm on a fake clock. Expect lets a second pass, and checks what was sent in it,
// unless that is to be "kept" for the test.
func onServers(t *testing.T, test func(a *arm, s *servers, expect func(news string)), changes ...string) {
	onGuardedServers(t, guard.DefaultConfig(), test, changes...)
}

func onGuardedServers(t *testing.T, limits guard.Config, test func(*arm, *servers, func(string)), changes ...string) {
	synctest.Test(t, func(t *testing.T) {
		s := &servers{Wire: wiretest.New(), outcome: map[string]error{}}
		currentServers = s
		a := startArm(t, limits, append(changes, `"ros2"`, `"servers"`)...)
		expect := func(want string) {
			t.Helper()
			for range 100 {
				const state = `{"name":["shoulder","elbow","finger"],"position":[%v,1.5,0.03]}`
				s.Deliver("/joint_states", fmt.Sprintf(state, a.shoulder()))
				time.Sleep(10 * time.Millisecond)
				synctest.Wait()
			}
			if want == "kept" {
				return
			}
			if got := s.news(); want != "anything" && got != want {
				t.Fatalf("got %q, want %q", got, want)
			}
		}
		a.grip.Store(math.Float32bits(0.03))
		a.shoulder = func() float64 { return 1.5 }
		expect("")
		_ = a.PublishJSON("arm", []byte(`{"armed": true}`))
		test(a, s, expect)
	})
}

const gripper, switcher, mover = "gripper_cmd", "switch_controller", "follow_joint_trajectory"

func untilSwitched(s *servers, expect func(string)) {
	expect("grip 0.03, grip 0.04") // it is held, and then opened
	s.end(gripper, nil)
	expect(switcher)
	s.end(switcher, nil)
}

func untilMoving(s *servers, expect func(string)) {
	untilSwitched(s, expect)
	expect(mover + " in 3s")
}

// The shoulder is to go from 1.5 to 0, and the guard allows it 2 a second.
func TestAControllersMoveIsHeldToTheGuardsLimits(t *testing.T) {
	for cause, path := range map[string]func(seconds float64) float64{
		"":                         func(s float64) float64 { return 1.5 - 1.5*joints.Ease(s/1.125) },
		"shoulder has strayed":     func(s float64) float64 { return 1.5 + min(s, 0.3) },
		"and the guard allows 2":   func(s float64) float64 { return max(1.5-6*s, 0) },
		"shoulder is stuck at 1.3": func(s float64) float64 { return max(1.5-s, 1.3) },
	} {
		onServers(t, func(a *arm, s *servers, expect func(string)) {
			untilSwitched(s, expect)
			began := time.Now().Add(100 * time.Millisecond)
			a.shoulder = func() float64 { return path(max(time.Since(began).Seconds(), 0)) }
			var news string
			for range 2 {
				expect("kept")
				news += s.news() + ";"
			}
			stopped := strings.Contains(news, "cancel "+mover) && !a.status.Last().Armed
			if !strings.Contains(news, mover+" in 1.125s") || stopped != (cause != "") {
				t.Errorf("for %q it sent %q", cause, news)
			}
			if !strings.Contains(a.log.String(), cause) {
				t.Errorf("the log lacks %q", cause)
			}
		}, `"3s"`, `"100ms"`)
	}
	narrow := filepath.Join(t.TempDir(), "calibration.toml")
	if err := os.WriteFile(narrow, []byte("[[joint]]\nname = 'shoulder'\nrange = [0.5, 2]"), 0o644); err != nil {
		t.Fatal(err)
	}
	limits := guard.DefaultConfig()
	limits.Calibration = narrow
	onGuardedServers(t, limits, func(a *arm, s *servers, expect func(string)) {
		untilSwitched(s, expect)
		if expect(""); !strings.Contains(a.log.String(), "outside the guard's range for it, [0.5, 2]") {
			t.Error("a goal outside the calibrated range is not refused")
		}
	})
}

func TestAResetsStepsWaitForOneAnother(t *testing.T) {
	onServers(t, func(a *arm, s *servers, expect func(string)) {
		untilMoving(s, expect)
		_ = a.PublishJSON("arm", []byte(`{"armed": false}`))
		expect("cancel " + mover)

		_ = a.PublishJSON("arm", []byte(`{"armed": true}`))
		untilMoving(s, expect)
		s.end(mover, nil)
		if expect(switcher); len(a.steps.All()) > 0 {
			t.Error("the episode began before the last step had ended")
		}
		s.end(switcher, nil)
		if expect("grip 0.03"); len(a.steps.All()) < 15 {
			t.Error("the episode has not begun")
		}
	})
	onServers(t, func(a *arm, s *servers, expect func(string)) {
		untilMoving(s, expect)
		s.end(mover, errors.New("it hit the table"))
		if expect(""); a.status.Last().Armed || !strings.Contains(a.log.String(), "reset failed: it hit the table") {
			t.Errorf("after a failure the guard is at %+v", a.status.Last())
		}
	})
	onServers(t, func(a *arm, s *servers, expect func(string)) {
		untilMoving(s, expect)
		if expect("cancel " + mover); !strings.Contains(a.log.String(), mover+" was sent, but it has not ended") {
			t.Error("the log does not name the step that timed out")
		}
	}, "# Between", "[reset]\ntimeout = '3.5s'\n#")
}

func TestAGripperGetsGoalsOnlyWhenItsCommandChanges(t *testing.T) {
	text, err := os.ReadFile("../../launch/examples/robots/ros2-control.toml")
	if err != nil {
		t.Fatal(err)
	}
	_, reset, _ := strings.Cut(string(text), "# Between")
	onServers(t, func(a *arm, s *servers, expect func(string)) {
		expect("grip 0.03")
		expect("")
		a.grip.Store(math.Float32bits(0.02))
		expect("anything")
		expect("")
		_ = a.PublishJSON("estop", []byte("{}"))
		expect("cancel gripper_cmd")
		expect("")
	}, reset, "")
	onServers(t, func(a *arm, s *servers, expect func(string)) {
		expect("anything")
		_ = a.PublishJSON("arm", []byte(`{"armed": false}`))
		for range 30 {
			s.Deliver("/joint_states", `{"name":["shoulder","elbow","finger"],"position":[1.5,1.5,0.03]}`)
			time.Sleep(50 * time.Millisecond)
		}
		if news := s.news(); !strings.HasSuffix(news, "grip 0.04") {
			t.Errorf("a stop with a safe value sent %q", news)
		}
	}, reset, "", "high = 0.04", "high = 0.04\nsafe = 0.04")
}

func TestAScriptedRos2ControlArm(t *testing.T) {
	if _, err := dds.Locate(); errors.Is(err, wheels.ErrNotInstalled) {
		testpeer.Missing(t, "%v", err)
	}
	if !testpeer.Isolate(t) {
		return
	}
	t.Setenv("ROS_DOMAIN_ID", "7")
	env := append(os.Environ(), "ROS_HOME="+t.TempDir(), "FASTDDS_BUILTIN_TRANSPORTS=UDPv4")
	python := testpeer.Python(t, "rclpy", "std_srvs", "trajectory_msgs")
	robot := testpeer.Start(t, env, python, "-uB", "../../bridges/ros2/testdata/ros2_control.py")
	robot.Await(t, "ready")

	patient := guard.DefaultConfig()
	patient.ActionTimeout, patient.ObservationTimeout = time.Minute, time.Minute
	a := startArm(t, patient, "rate = 20", "rate = 20\nstate_timeout = '5s'", "max_steps = 200", "")
	arm := func() {
		testpeer.Eventually(t, "it is armed", func() bool {
			return a.status.Last().Armed || a.PublishJSON("arm", []byte(`{"armed": true}`)) != nil
		})
	}
	arm()
	robot.Await(t, "trajectory to [1.0, 0.0] in 3.0")
	_ = a.PublishJSON("arm", []byte(`{"armed": false}`))
	robot.Await(t, "trajectory cancelled")

	// The controllers are still switched, which the next reset must cope with.
	arm()
	robot.Await(t, "trajectory reached 0.000 1.000")
	robot.Await(t, "gripper stalled")
	testpeer.Eventually(t, "the arm follows the policy, with the object in its grasp", func() bool {
		return slices.Equal(a.steps.Last().Next, []float32{1.5, 1.5, 0.01})
	})
	if first := a.steps.All()[0].Observation; !slices.Equal(first, []float32{0, 1, 0.04}) {
		t.Errorf("the episode began at %v", first)
	}
	if !a.status.Last().Armed || strings.Contains(robot.String(), "rejected") {
		t.Errorf("the guard is at %+v", a.status.Last())
	}
}
