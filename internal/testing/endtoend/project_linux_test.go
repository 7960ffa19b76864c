package endtoend

import (
	"os"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/network/servobus"
	"github.com/stride-rl/stride/internal/network/servosim"
	"github.com/stride-rl/stride/internal/robot/servoarm"
	"github.com/stride-rl/stride/internal/testing/mastertest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

// editRobot replaces pairs of old and new text in the project's robot file.
func (s site) editRobot(pairs ...string) {
	text, err := os.ReadFile(s.path("p/robot.toml"))
	s.must(err)
	s.write("p/robot.toml", strings.NewReplacer(pairs...).Replace(string(text)))
}

// doctor wants some text in the report, whose columns it runs together.
func (s site) doctor(status int, patience string, want ...string) {
	s.Helper()
	output, got := s.stride("doctor", s.path("p"), "--patience", patience)
	for _, text := range want {
		if got != status || !strings.Contains(strings.Join(strings.Fields(output), " "), text) {
			s.Fatalf("exit %d, want %d and %q:\n%s", got, status, text, output)
		}
	}
}

func TestInitAndDoctorOnAnRclpyRobot(t *testing.T) {
	if !testpeer.IsolateInParallel(t) {
		return
	}
	s := newSite(t)
	ros2Table(s)
	robot := s.start(testpeer.Python(t, "rclpy", "std_srvs", "trajectory_msgs"), "-uB",
		"../../../bridges/ros2/testdata/ros2_control.py", "../../../cli/internal/project/testdata/arm.urdf")
	robot.await("ready")
	s.until("the whole graph is found", func() bool {
		s.must(os.RemoveAll(s.path("p")))
		output, _ := s.stride("init", "ros2", s.path("p"))
		return strings.Contains(output, "forward_position_controller") && strings.Contains(output, "parallel_gripper")
	})
	s.want(2, "--joints", "init", "ros2", s.path("q"), "--controller", "/forward_position_controller/commands")
	s.doctor(0, "1m", "small arm: 3 actions", "all 3 are within reach", "each command has a taker", "teleoperate.toml`")
	s.editRobot("gripper_cmd", "gripper_command")
	s.doctor(1, "1s", "broken commands")
	if !strings.HasSuffix(robot.text(), "ready\n") {
		t.Errorf("the robot was sent something:\n%s", robot.text())
	}
}

func TestInitAndDoctorOnARospyBase(t *testing.T) {
	s := newSite(t)
	ros1Table(s, mastertest.Start(t))
	robot := s.start(mastertest.Python, "-uB", "testdata/base.py")
	robot.await("ready")
	s.want(0, "robot.toml", "init", "ros1", s.path("p"))
	s.editRobot("\nrate =", "\nstate_timeout = '1m'\nrate =")
	s.doctor(0, "1m", "warning /odom it comes at only", "each command has a taker")
	if strings.Contains(robot.text(), "commanded") {
		t.Error("the base was sent a command")
	}
}

func TestDoctorFindsWhatIsWrongWithServosAndWritesNothing(t *testing.T) {
	s := newSite(t)
	s.want(0, "Set the ports", "init", "so101", s.path("p"))
	s.editRobot(`"/dev/ttyACM0"`, "'0.port'\ntimeout = '10s'", `"/dev/ttyACM1"`, "'1.port'\ntimeout = '10s'",
		"/dev/video", "video")
	s.doctor(1, "1ms", "broken follower there is no port", "broken camera wrist", "mend what is broken")

	var arms [2][]servoarm.Joint
	for i, port := range []string{"p/0.port", "p/1.port"} {
		chain, err := servosim.Serve(s.path(port), servobus.Feetech, 1, 2, 3, 4, 5, 6)
		s.must(err)
		defer chain.Close()
		arms[i], _ = servoarm.Named(so101Joints)
		arms[i][0].Offset = 100 * i
		chain.Do(func(servos []*servosim.Servo) { servos[0].Set(servobus.Feetech.Offset, 100*i) })
		chain.Listen(func(p servobus.Packet, _ []byte) {
			if p.Code == servobus.Write || p.Code == servobus.SyncWrite {
				t.Errorf("%s was written to: %v", port, p)
			}
		})
	}
	s.doctor(1, "1ms", "6 feetech servos answer", "absent leader there is no calibration file")
	for i, want := range []string{"the ports are swapped", "ok leader its servos are healthy"} {
		s.must(servoarm.Save(s.path("p/follower.json"), arms[1-i]))
		s.must(servoarm.Save(s.path("p/leader.json"), arms[i]))
		s.doctor(1, "1ms", want)
	}
}
