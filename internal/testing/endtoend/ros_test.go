package endtoend

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/native/dds"
	"github.com/stride-rl/stride/internal/native/wheels"
	"github.com/stride-rl/stride/internal/testing/mastertest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
)

// ros1Table leaves the master and our address to the environment, as a ROS user does.
func ros1Table(s site, master *mastertest.Master) string {
	for _, variable := range master.Env() {
		name, value, _ := strings.Cut(variable, "=")
		s.Setenv(name, value)
	}
	return `kind = "ros1"`
}

// ros2Table is only for a test that is isolated.
func ros2Table(s site) string {
	if _, err := dds.Locate(); errors.Is(err, wheels.ErrNotInstalled) {
		testpeer.Missing(s, "%v", err)
	}
	s.Setenv("ROS_DOMAIN_ID", "7")
	s.Setenv("ROS_HOME", s.dir)
	s.Setenv("FASTDDS_BUILTIN_TRANSPORTS", "UDPv4") // shared memory is not confined to the namespace
	return `kind = "ros2"`
}

// drivePendulum starts a driver, sees it explain the robot's absence, and then has it drive a script.
func (s site) drivePendulum(table, absence string, play func() *process) (driver, script *process) {
	robot := s.robotFile("pendulum-ros.toml", table, 3*time.Second)
	driver = s.launch(s.including(examples+"drive.toml", patientGuard, "robot", robot, "policy", s.swinger()))
	driver.await(absence)
	script = play()
	driver.await("state is coming in")
	driver.arm()
	script.await("following commands")
	s.until("the pendulum swings under the policy", func() bool {
		step := newest[msgs.Step](s, "step")
		moved := step.Next[2] != step.Observation[2]
		return step.Sequence > 5 && step.Source == msgs.SourcePolicy && step.Reward < 0 && moved
	})
	return driver, script
}

// outlive kills the script and then the driver, and checks that the other side stops each time.
func (s site) outlive(driver, script *process, play func() *process) {
	script.kill()
	driver.await("the robot may not move")
	script = play()
	driver.await("state is coming in")
	if status := driver.guard(); status.Armed || status.Cause == "" {
		s.Fatalf("after the robot's death the guard is at %+v", status)
	}
	driver.arm()
	script.await("following commands")
	driver.kill()
	script.await("motor off")
}

func TestRospyScript(t *testing.T) {
	s := newSite(t)
	master := mastertest.Start(t)
	play := func() *process { return s.start(mastertest.Python, examples+"pendulum_rospy.py") }
	driver, script := s.drivePendulum(ros1Table(s, master), "no node is connected to /pivot/command", play)

	// The new script below can find the driver only if that has registered again.
	master.Kill()
	driver.await("lost the ROS master")
	master.Restart()
	driver.await("registering again")
	s.outlive(driver, script, play)
}

func TestRclpyScript(t *testing.T) {
	if !testpeer.Isolate(t) {
		return
	}
	s := newSite(t)
	python := testpeer.Python(t, "rclpy", "sensor_msgs")
	play := func() *process { return s.start(python, examples+"pendulum_rclpy.py") }
	driver, script := s.drivePendulum(ros2Table(s), "no other node has been found in domain 7", play)
	s.outlive(driver, script, play)
}
