package endtoend

import (
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/network/servobus"
	"github.com/stride-rl/stride/internal/network/servosim"
	"github.com/stride-rl/stride/internal/robot/servoarm"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
)

var so101Joints = []string{"shoulder_pan", "shoulder_lift", "elbow_flex", "wrist_flex", "wrist_roll", "gripper"}

const servoTable = "kind = 'feetech'\nport = 'follower.port'\ncalibration = 'follower.json'\ntimeout = '10s'"

// calibrateServos answers the prompts, and waits until the scripted hand has swept the base widely.
func (s site) calibrateServos(port, file string) {
	var output testpeer.Transcript
	cmd := exec.CommandContext(s.Context(), self, "servo", "calibrate", port, file, "--timeout=10s")
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), asStride+"=1"), &output, &output
	keys, err := cmd.StdinPipe()
	s.must(err)
	s.must(cmd.Start())
	_, err = io.WriteString(keys, "\n")
	s.must(err)
	swept := regexp.MustCompile(`shoulder_pan 2[12]\d°`)
	s.until("the joints are swept", func() bool { return swept.MatchString(output.String()) })
	_, err = io.WriteString(keys, "\n")
	s.must(err)
	if err := cmd.Wait(); err != nil {
		s.Fatalf("%v:\n%s", err, &output)
	}
}

// leaderArm serves a calibrated leader whose base is 45 degrees round.
func (s site) leaderArm() {
	joints, err := servoarm.Named(so101Joints)
	s.must(err)
	s.must(servoarm.Save(s.path("leader.json"), joints))
	chain, err := servosim.Serve(s.path("leader.port"), servobus.Feetech, 1, 2, 3, 4, 5, 6)
	s.must(err)
	s.Cleanup(func() { s.must(chain.Close()) })
	chain.Do(func(servos []*servosim.Servo) { servos[0].Shaft += servobus.Turn / 8 })
}

func TestAServoArmIsCalibratedAndFollowsItsLeader(t *testing.T) {
	s := newSite(t)
	t.Setenv("STRIDE_MUJOCO_LIBRARY", mjtest.Library(t))
	robot, port := s.robotFile("so101.toml", servoTable, time.Minute), s.path("follower.port")
	s.launch(s.including(examples+"stand-in.toml", "", "robot", robot, "task", "arm-pick")).await("servos are ready")
	s.calibrateServos(port, s.path("follower.json"))
	s.want(0, "wrist_roll", "servo", "check", port, s.path("follower.json"), "--timeout=10s")
	s.leaderArm()
	s.want(1, "but the calibration file has", "servo", "check", port, s.path("leader.json"), "--timeout=10s")

	driver := s.launch(s.write("follow.toml", fmt.Sprintf(`clock = "realtime"
[[node]]
type = "bridge"
file = %q
[[node]]
type = "guard"
[[node]]
type = "teleop"
transport = { kind = "feetech", port = %q, calibration = %q, timeout = "10s" }
leader = "/joint_states"
timeout = "1m"
[[node]]
type = "replay"
dir = %q
[params]
"guard/operator_timeout" = "1m"
%s`, robot, s.path("leader.port"), s.path("leader.json"), s.path("demos"), patientGuard)))
	driver.arm()
	driver.await("set the scene")
	s.want(0, "", "topic", "pub", "start_episode", driver.graph())
	s.until("the leader is heard", func() bool { return strings.Count(driver.text(), "the servos answer") == 2 })
	s.want(0, "", "topic", "pub", "input", "device=pedal", "focused=true", `keys=["Space"]`, driver.graph())
	s.until("the follower has joined the leader", func() bool {
		values := newest[msgs.Observation](s, "observation", driver.graph()).Values
		return len(values) > 0 && math.Abs(float64(values[0])-45) < 2
	})
	s.want(0, "", "topic", "pub", "estop", driver.graph())
	driver.interrupt()

	steps := s.steps(s.path("demos"))["so101"]
	if len(steps) < 10 || math.Abs(float64(steps[0].Observation[0])) > 10 {
		t.Fatalf("it joined in %d steps", len(steps))
	}
	if i := slices.IndexFunc(steps, func(step msgs.Step) bool { return step.Action[0] > 20 }); i >= 0 && i < 5 {
		t.Errorf("the base was sent to %v degrees at step %d", steps[i].Action[0], i)
	}
	// The e-stop and the end of Stride have left the torque on.
	s.want(1, "stride servo limp", "servo", "restore", port, s.path("follower.json"), "--timeout=10s")
	s.until("the arm is limp", func() bool { // a scan cannot be patient, so a busy machine may hide a servo
		s.stride("servo", "limp", port, "--yes")
		_, status := s.stride("servo", "restore", port, s.path("follower.json"), "--timeout=10s")
		return status == 0
	})
}

func TestServosTakeOnlyPositionsInTheirUnit(t *testing.T) {
	s := newSite(t)
	text, err := os.ReadFile(s.robotFile("so101.toml", servoTable, time.Minute))
	s.must(err)
	for _, c := range [][3]string{
		{`field = "position"`, `field = "velocity"`, "servos take only positions"},
		{`unit = "deg"`, `unit = "rad"`, "its servo's is deg"},
	} {
		robot := s.write("bad.toml", strings.ReplaceAll(string(text), c[0], c[1]))
		s.want(2, c[2], "launch", "--check", examples+"teleop.toml", "robot:="+robot)
	}
}
