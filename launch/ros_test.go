package launch

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/network/rosmaster"
	"github.com/stride-rl/stride/internal/testing/mastertest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

// rosWorkspace has a TOML file that includes an XML one, whose node is a real rospy node.
const rosWorkspace = `
[[include]]
file = "src/arm/arm.launch"
namespace = "left"
args = { gain = 2.5 }
remap = { state = "/joint_states" }

[ros.params]
robot = "r1"
-- src/arm/package.xml --
<package><name>arm</name></package>
-- src/arm/arm.launch --
<launch>
  <arg name="gain"/>
  <node pkg="arm" type="driver.py" name="driver" required="true" clear_params="true">
    <param name="gain" value="$(arg gain)"/>
    <rosparam>limits: [1, 2.0, "$(kept)", {up: yes}]</rosparam>
  </node>
</launch>
`

func inROSWorkspace(t *testing.T) *mastertest.Master {
	driver, err := os.ReadFile("testdata/driver.py")
	if err != nil {
		t.Fatal(err)
	}
	testpeer.Program(t, "roslaunch") // which brings rospy
	master := mastertest.Start(t)
	inFolder(t, rosWorkspace+"-- src/arm/driver.py --\n"+string(driver))
	for _, variable := range master.Env() {
		if name, value, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "ROS_") {
			t.Setenv(name, value)
		}
	}
	t.Setenv("ROS_PACKAGE_PATH", "src")
	return master
}

const driverSays = `[left/driver] /left/driver /joint_states r1 ` +
	`{"gain": 2.5, "limits": [1, 2.0, "$(kept)", {"up": true}]}` + "\n"

func TestROSNodeOnARunningMaster(t *testing.T) {
	client := inROSWorkspace(t).Client()
	err := errors.Join(
		client.SetParam(t.Context(), "/left/driver/stale", 1),
		client.SetParam(t.Context(), "/other", 1),
	)
	if err != nil {
		t.Fatal(err)
	}
	if out, err := run(t, mustLoad(t, "main.toml")); err != nil || out != driverSays {
		t.Errorf("%q, %v", out, err)
	}
	if _, err := client.Param(t.Context(), "/other"); err != nil {
		t.Errorf("the master or its other parameters are gone: %v", err)
	}
}

func TestResolvedFileStartsAndStopsItsOwnMaster(t *testing.T) {
	master := inROSWorkspace(t)
	master.Kill()
	resolved, err := mustLoad(t, "main.toml").TOML()
	if err := errors.Join(err, os.WriteFile("resolved.toml", resolved, 0o600)); err != nil {
		t.Fatal(err)
	}
	out, err := run(t, mustLoad(t, "resolved.toml"))
	if diff := cmp.Diff(driverSays, out); err != nil || diff != "" {
		t.Error(err, diff)
	}
	if _, err := master.Client().Pid(t.Context()); err == nil {
		t.Error("the master lives on")
	}
}

func TestLaunchEndsWithItsOwnMaster(t *testing.T) {
	master := inROSWorkspace(t)
	master.Kill()
	inFolder(t, "[ros.params]\nready = true\n[[process]]\ncommand = ['sleep', '600']")
	plan, ended := mustLoad(t, "main.toml"), make(chan error, 1)
	go func() { ended <- plan.Run(t.Context(), Options{}) }()
	client := rosmaster.Client{URI: master.URI, Caller: "/test"}
	testpeer.Eventually(t, "the parameter is set", func() bool {
		_, err := client.Param(t.Context(), "/ready")
		return err == nil
	})
	if _, err := client.Call(t.Context(), "shutdown", "to see what follows"); err != nil {
		t.Log(err) // it may stop before it answers
	}
	if err := <-ended; err == nil || !strings.Contains(err.Error(), "rosmaster ended") {
		t.Errorf("the launch ended with %v", err)
	}
}

// The remedy in the message must itself be a launch file that runs the right command.
func TestROS2LaunchFilesAreRecognised(t *testing.T) {
	inFolder(t, `
-- node.xml --
<launch><group><node pkg="arm" exec="driver"/></group></launch>
-- let.launch --
<launch><let name="a" value="1"/></launch>
-- share.launch.xml --
<launch><include file="$(find-pkg-share arm)/arm.xml"/></launch>
-- includes_python.xml --
<launch><include file="arm.launch.py"/></launch>
-- arm.launch.py --
def generate_launch_description(): ...
-- arm.yaml --
launch:
- node: {pkg: arm, exec: driver}
-- ros1.launch --
<launch><arg name="a" description="a slip"/><node pkg="arm" type="driver" name="a"/></launch>
-- other.py --
print("hello")
`)
	if err := os.WriteFile("ros2", []byte("#!/bin/sh\n"), 0o700); err != nil { //nolint:gosec // it must be a program
		t.Fatal(err)
	}
	t.Setenv("PATH", absolute("."))
	const files = "node.xml let.launch share.launch.xml includes_python.xml arm.launch.py arm.yaml"
	for file := range strings.FieldsSeq(files) {
		_, err := Load(file, map[string]string{"words": `a "$(b)"`})
		message, remedy, _ := strings.Cut(fmt.Sprint(err), "\n\n")
		if !inputerr.Is(err) || !strings.HasPrefix(message, file) || !strings.Contains(message, "a ROS 2 launch file") {
			t.Fatalf("%s: got %v", file, err)
		}
		if err := os.WriteFile("remedy.toml", []byte(remedy), 0o600); err != nil {
			t.Fatal(err)
		}
		want := []string{"ros2", "launch", absolute(file), `words:=a "$(b)"`}
		if diff := cmp.Diff(want, mustLoad(t, "remedy.toml").processes[0].Command); diff != "" {
			t.Error(file, diff)
		}
	}
	for _, file := range []string{"ros1.launch", "other.py"} {
		if _, err := Load(file, nil); err == nil || strings.Contains(err.Error(), "ROS 2") {
			t.Errorf("%s: got %v", file, err)
		}
	}
}
