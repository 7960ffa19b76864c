package ros2

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/native/dds"
	"github.com/stride-rl/stride/internal/robot/roscall"
	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

const (
	manager, switchType        = "/controller_manager/switch_controller", "controller_manager_msgs/srv/SwitchController"
	gripper, gripperType       = "/gripper_controller/gripper_cmd", "control_msgs/action/GripperCommand"
	trajectory, trajectoryType = "/joint_trajectory_controller/follow_joint_trajectory",
		"control_msgs/action/FollowJointTrajectory"

	toTrajectory = `{"activate_controllers":["joint_trajectory_controller"],` +
		`"deactivate_controllers":["forward_position_controller"],"strictness":2}`
)

func moveTo(shoulder float64, seconds int) string {
	return fmt.Sprintf(`{"trajectory":{"joint_names":["elbow","shoulder"],`+
		`"points":[{"positions":[0.25,%v],"time_from_start":{"sec":%d}}]}}`, shoulder, seconds)
}

func startRobot(t *testing.T, args ...string) *testpeer.Process {
	t.Helper()
	env := append(os.Environ(), "ROS_HOME="+t.TempDir(), "FASTDDS_BUILTIN_TRANSPORTS=UDPv4")
	python := testpeer.Python(t, "rclpy", "std_srvs", "trajectory_msgs")
	robot := testpeer.Start(t, env, python, append([]string{"-uB", "testdata/ros2_control.py"}, args...)...)
	robot.Await(t, "ready")
	return robot
}

func TestCallsOnFastDDS(t *testing.T) {
	if !isolated(t) {
		return
	}
	robot := startRobot(t)

	t.Run("services", func(t *testing.T) {
		e := open(t, "services")
		e.Client("/empty", "std_srvs/srv/Empty").Send("{}").Ends("")
		e.Client("/reset_world", "std_srvs/srv/Trigger").Send("{}").Ends("")
		robot.Await(t, "world reset")
		flag := e.Client("/flag", "std_srvs/srv/SetBool")
		flag.Send(`{"data":true}`).Ends("")
		flag.Send(`{"data":false}`).Ends("stuck")
		e.AwaitLink("stuck")
		e.AwaitLink("")
	})

	t.Run("grippers", func(t *testing.T) {
		e := open(t, "grippers")
		plain := e.Client(gripper, gripperType)
		parallel := e.Client("/parallel_gripper_controller/gripper_cmd", "control_msgs/action/ParallelGripperCommand")
		plain.Send(`{"command":{"position":0.03,"max_effort":7}}`).Ends("")
		robot.Await(t, "gripper to 0.030 with 7.0")
		parallel.Send(`{"command":{"name":["finger"],"position":[0.02],"effort":[3]}}`).Ends("")
		robot.Await(t, "gripper to 0.020 with [3.0]")

		if plain.Send(`{"command":{"position":0}}`).Ends(`"stalled":true`); e.Link() != nil {
			t.Errorf("a grasp takes the link down: %v", e.Link())
		}
		parallel.Send(`{"command":{"position":[0,0]}}`).Ends("rejected")
		e.AwaitLink("rejected")
	})

	t.Run("going home", func(t *testing.T) {
		e := open(t, "home")
		switcher, arm := e.Client(manager, switchType), e.Client(trajectory, trajectoryType)
		arm.Send(moveTo(1, 0)).Ends("rejected")
		switcher.Send(toTrajectory).Ends("")
		switcher.Send(toTrajectory).Ends("could not switch")
		arm.Send(moveTo(1, 0)).Ends("")
		robot.Await(t, "trajectory reached 1.000 0.250")
		arm.Send(moveTo(3, 0)).Ends(`"error_string":"stalled"`)

		// The cancel follows the goal so closely that it may overtake it.
		arm.Send(moveTo(0, 600)).Cancel()
		arm.Ends("cancelled")
		arm.Send(moveTo(0, 600)).Cancel()
		if err := e.Close(); err != nil {
			t.Fatal(err)
		}
		testpeer.Eventually(t, "both goals are cancelled", func() bool {
			return strings.Count(robot.String(), "trajectory cancelled") == 2
		})
	})

	t.Run("mistakes", func(t *testing.T) {
		for want, c := range map[string][2]string{
			`serves it; did you mean "` + gripper: {"/gripper_controller/griper_cmd", gripperType},
			"as type control_msgs/action/GripperCommand, and the robot file as " + trajectoryType: {
				gripper, trajectoryType,
			},
			"as type std_srvs/srv/Trigger": {"/reset_world", "std_srvs/srv/Empty"},
		} {
			e := open(t, "mistaken")
			e.Client(c[0], c[1])
			e.AwaitLink(want)
		}
		e := open(t, "topic")
		e.Speak(e.Topic(gripper, "control_msgs/GripperCommand"))
		e.AwaitLink("as type " + gripperType)
	})

	t.Run("another client", func(t *testing.T) {
		e := open(t, "second")
		flag := e.Client("/flag", "std_srvs/srv/SetBool")
		e.AwaitLink("")
		const client = `import rclpy, std_srvs.srv as s
rclpy.init(); node = rclpy.create_node("client"); client = node.create_client(s.SetBool, "flag"); rclpy.spin(node)`
		env := append(os.Environ(), "ROS_HOME="+t.TempDir(), "FASTDDS_BUILTIN_TRANSPORTS=UDPv4")
		testpeer.Start(t, env, testpeer.Python(t, "rclpy"), "-c", client)
		e.AwaitLink("another program is a client")
		if flag.Publish(e.Topic("/flag", "std_srvs/srv/SetBool").Type.New()) == nil {
			t.Error("it was called")
		}
		sharing := open(t, "sharing", func(c *Config) { c.SharedServices = true })
		sharing.Client("/flag", "std_srvs/srv/SetBool").Send(`{"data":true}`).Ends("")
	})

	t.Run("its clients are not served", func(t *testing.T) {
		e := open(t, "server")
		heard := e.Listen(e.Topic("/ours", "std_srvs/srv/SetBool"))
		const client = `import rclpy, std_srvs.srv as s
rclpy.init(); node = rclpy.create_node("client"); client = node.create_client(s.SetBool, "ours")
node.create_timer(0.1, lambda: client.call_async(s.SetBool.Request())); rclpy.spin(node)`
		env := append(os.Environ(), "ROS_HOME="+t.TempDir(), "FASTDDS_BUILTIN_TRANSPORTS=UDPv4")
		testpeer.Start(t, env, testpeer.Python(t, "rclpy"), "-c", client)
		if e.Log.Await(t, "not on Cyclone DDS"); heard.String() != "" {
			t.Errorf("a request was read as %s", heard)
		}
	})
}

func TestSwitchingUnderHumble(t *testing.T) {
	if !isolated(t) {
		return
	}
	robot := startRobot(t, "humble")
	switcher := open(t, "humble").Client(manager, switchType)
	switcher.Send(toTrajectory).Ends("")
	robot.Await(t, "switch with strictness 2 leaves ['joint_trajectory_controller']")
	switcher.Send(toTrajectory).Ends(`{"ok":false}`)
}

func TestAServerOfAnUnknownVendorIsSentNothing(t *testing.T) {
	if !isolated(t) {
		return
	}
	profile := filepath.Join(t.TempDir(), "profile.xml")
	parsetest.Write(t, profile, `<profiles xmlns="http://www.eprosima.com"><participant profile_name="p"
		is_default_profile="true"><rtps><prefix>01.01.1.2.3.4.5.6.7.8.9.a</prefix></rtps></participant></profiles>`)
	t.Setenv("FASTDDS_DEFAULT_PROFILES_FILE", profile)
	startRobot(t)
	e := open(t, "stranger")
	topic := e.Topic("/reset_world", "std_srvs/srv/Trigger")
	reset := e.Speak(topic)
	if e.AwaitLink("its GUID starts with 0101"); reset("{}") == nil {
		t.Error("it was called")
	}
}

// No wheel holds rmw_cyclonedds, so its framing is spelt out here, byte by byte.
func TestCyclonesFraming(t *testing.T) {
	if !isolated(t) {
		return
	}
	e := open(t, "client")
	n := e.Transport.(*node)
	server, err := dds.Join(n.config.Domain, n.config.cyclone(), "")
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	const typ = "std_srvs::srv::dds_::SetBool_"
	replies, err := server.NewWriter(dds.Topic{Name: "rr/flagReply", Type: typ + "Response_", Reliable: true})
	if err != nil {
		t.Fatal(err)
	}
	heard := new(testpeer.Transcript)
	requests := dds.Topic{Name: "rq/flagRequest", Type: typ + "Request_", Reliable: true}
	_, err = server.Read(requests, 100, func(request []byte, _ int) {
		fmt.Fprintf(heard, "%x %x", request[:4], request[12:21])
		const preamble, stranger = "\x00\x01\x00\x00", "stranger\x01\x00\x00\x00\x00\x00\x00\x00"
		_ = replies.Write([]byte(preamble + stranger + "\x01\x00\x00\x00\x01\x00\x00\x00\x00"))
		_ = replies.Write([]byte(preamble + string(request[4:20]) + "\x00\x00\x00\x00\x05\x00\x00\x00ours\x00"))
	})
	if err != nil {
		t.Fatal(err)
	}
	e.Client("/flag", "std_srvs/srv/SetBool").Send(`{"data":true}`).Ends(`"message":"ours"`)
	heard.Await(t, "00010000 010000000000000001")
}

func TestServingOurOwnClient(t *testing.T) {
	if !isolated(t) {
		return
	}
	server, e := open(t, "server"), open(t, "client")
	switches, goals := server.Listen(e.Topic(manager, switchType)), server.Listen(e.Topic(gripper, gripperType))
	switcher := e.Client(manager, switchType)
	switcher.Send(toTrajectory).Ends("")
	switches.Await(t, strings.TrimSuffix(toTrajectory, "}"))
	e.Client(gripper, gripperType).Send(`{"command":{"position":0.5,"max_effort":2}}`).Ends("")
	goals.Await(t, `{"command":{"position":0.5,"max_effort":2}}`)

	rival := open(t, "rival")
	rival.Listen(e.Topic(manager, switchType))
	e.AwaitLink("2 nodes serve " + manager)
}

// FuzzStatuses holds the reader of statuses against the general decoder.
func FuzzStatuses(f *testing.F) {
	general, err := rosmsg.Parse(rosmsg.ROS2, "a/List",
		"Entry[] all\n===\nMSG: a/Entry\nuint8[16] id\nbuiltin_interfaces/Time stamp\nuint8 status")
	if err != nil {
		f.Fatal(err)
	}
	parsetest.Seed(f, 200, "\x00\x01\x00\x00\x03\x00\x00\x00"+strings.Repeat("\x04\x05\x02", 27))
	f.Fuzz(func(t *testing.T, payload string) {
		got, err := appendStatuses(nil, []byte(payload))
		m := general.New()
		if m.DecodeCDR([]byte(payload)) != nil {
			return
		}
		var want []roscall.Status
		for i := range m.Field("all").Len() {
			entry := m.Field("all").Index(i)
			state := cmp.Or(finalStates[byte(entry.Field("status").Int())], roscall.Active)
			want = append(want, roscall.Status{ID: roscall.ID(entry.Field("id").Bytes()), State: state})
		}
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("got %v (%v), want %v", got, err, want)
		}
	})
}
