package launch

import (
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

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

const driverSays = `[left/driver] /left/driver /joint_states r1 {"gain": 2.5, "limits": [1, 2.0, "$(kept)", {"up": true}]}` + "\n"

func TestROSNodeOnARunningMaster(t *testing.T) {
	client := inROSWorkspace(t).Client()
	if err := errors.Join(client.SetParam(t.Context(), "/left/driver/stale", 1), client.SetParam(t.Context(), "/other", 1)); err != nil {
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
