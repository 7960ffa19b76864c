package teleop

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"syscall"
	"testing"

	"github.com/stride-rl/stride/internal/native/dds"
	"github.com/stride-rl/stride/internal/native/wheels"
	"github.com/stride-rl/stride/internal/testing/brokertest"
	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/internal/testing/mastertest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/bridge"
	"github.com/stride-rl/stride/nodes/standin"
)

const devices = `
joy = "/joy"
twist = "/cmd_vel"
leader = "/leader"
leader_joints = {elbow = "j1"}
move = {wheel = {JoyAxis1 = 0.25, TwistAngularZ = 2}}
timeout = "3s"
`

// followsAll says that the stick, the Twist and the leader all move the cart.
func followsAll(c msgs.Command) bool {
	return c.Source == msgs.SourceOperator && near(c.Values[wheel], 0.75) && near(c.Values[elbow], 0.75)
}

func driveByROS(t *testing.T, kind string, play func() *testpeer.Process) {
	r := newRig(t, fmt.Sprintf("%stransport = {kind = %q}", devices, kind), constantPolicy(wanted))
	script := play()
	asked := 0
	Until(t, "the cart follows", func() bool {
		// The button comes before the leader, so it does not count until it is held anew.
		if times := strings.Count(r.log.String(), "is not heard"); times > asked {
			asked = times
			script.Signal(syscall.SIGUSR1)
		}
		return followsAll(r.tick(nil))
	})
	script.Kill()
	r.wantStop("teleop: ")
}

func TestRospy(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for a timeout")
	}
	master := mastertest.Start(t)
	for _, variable := range master.Env() {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv(name, value)
	}
	driveByROS(t, "ros1", func() *testpeer.Process {
		return testpeer.Start(t, nil, mastertest.Python, "testdata/devices.py", "rospy")
	})
}

func TestRclpy(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for a timeout")
	}
	if !testpeer.Isolate(t) {
		return
	}
	python := testpeer.Python(t, "rclpy", "sensor_msgs", "geometry_msgs")
	if _, err := dds.Locate(); errors.Is(err, wheels.ErrNotInstalled) {
		testpeer.Missing(t, "%v", err)
	}
	t.Setenv("ROS_DOMAIN_ID", "7")
	t.Setenv("ROS_HOME", t.TempDir())
	t.Setenv("FASTDDS_BUILTIN_TRANSPORTS", "UDPv4") // shared memory is not confined to the namespace
	driveByROS(t, "ros2", func() *testpeer.Process {
		return testpeer.Start(t, nil, python, "testdata/devices.py", "rclpy")
	})
}

func TestMosquitto(t *testing.T) {
	broker := brokertest.Start(t, "127.0.0.1")
	config := strings.Replace(devices, "3s", "1m", 1) + "twist_stamped = true\n"
	config = fmt.Sprintf("%stransport = {kind = 'mqtt', broker = 'tcp://%s'}", config, broker.Address())
	r := newRig(t, config, constantPolicy(wanted))
	host, port, _ := net.SplitHostPort(broker.Address())
	publish := func(topic, message string) {
		testpeer.Output(t, testpeer.Program(t, "mosquitto_pub"), "-h", host, "-p", port, "-t", topic, "-m", message)
	}
	refused := func(topic, message, cause string) {
		Until(t, "the log says "+cause, func() bool {
			publish(topic, message)
			return strings.Contains(r.log.String(), cause)
		})
	}
	refused("cmd_vel", `{"angular": {"z": 1}}`, "neither linear nor angular")
	refused("leader", `{"name": ["j1"], "position": []}`, "1 names and 0 positions")
	refused("joy", `{"axes": [0, NaN], "buttons": [0, 0, 0, 0, 1]}`, "NaN")
	r.tick(nil)
	if c := r.commands.Last(); c.Source != msgs.SourcePolicy {
		t.Fatalf("messages that were refused led to %+v", c)
	}
	publish("leader", `{"name": ["j1"], "position": [0.75]}`)
	publish("cmd_vel", `{"twist": {"angular": {"z": 0.25}}}`)
	publish("joy", `{"axes": [0, 1], "buttons": [0, 0, 0, 0, 1]}`)
	Until(t, "the cart follows", func() bool {
		r.press("Enter")
		return followsAll(r.tick(nil))
	})
	broker.Kill()
	r.wantStop(causeLink)
}

func TestARobotBehindABridge(t *testing.T) {
	broker := brokertest.Start(t, "127.0.0.1")
	transport := map[string]any{"kind": "mqtt", "broker": "tcp://" + broker.Address(), "timeout": "1m"}
	source := bridge.Source{File: "testdata/detour.toml", Transport: transport}
	standIn := standin.DefaultConfig()
	standIn.Source, standIn.Task = source, "detour"
	Start(t, nodes.Options{RealTime: true}, nodes.Entry{Type: standin.Type, Config: standIn})
	d := new(desk)
	teleoperating := entry(t, "timeout = '1m'\nmove = {shoulder = {KeyA = -0.05}}")
	d.start(t, nodes.Entry{Type: bridge.Type, Config: bridge.Config{Source: source}}, teleoperating)

	Until(t, "it is armed", func() bool {
		d.press("KeyM")
		return d.guards.Last().Armed && strings.Contains(d.statuses.Last().Hint, "start an episode")
	})
	d.inputs.Publish(keys("Space KeyA"))
	Until(t, "the operator drives between episodes", func() bool {
		return d.commands.Last().Source == msgs.SourceOperator
	})
	if len(d.steps.All()) > 0 {
		t.Fatal("it recorded before the start")
	}
	Until(t, "an episode is recorded, in which the arm moves", func() bool {
		d.inputs.Publish(keys("Space KeyA Enter"))
		d.inputs.Publish(keys("Space KeyA"))
		step := d.steps.Last()
		return step.Source == msgs.SourceOperator && step.Next[0] < step.Observation[0]
	})
	d.inputs.Publish(keys("Space KeyA KeyY"))
	Until(t, "the episode ends", func() bool { return d.steps.Last().Terminated || d.steps.Last().Truncated })
	if last := d.steps.Last(); !last.Success || last.Reward != 1 || d.marks.Last().Robot != "detour" {
		t.Errorf("a success gave %+v and %+v", last, d.marks.Last())
	}
	Until(t, "the robot stands still, though the keys are held", func() bool {
		return d.commands.Last().Source == msgs.SourceGuard
	})
}
