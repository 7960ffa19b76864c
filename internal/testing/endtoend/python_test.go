package endtoend

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/brokertest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

// runPython runs modules of the Python package's own tests, with this binary as Stride.
func (s site) runPython(modules ...string) {
	python := testpeer.Python(s, "numpy", "gymnasium")
	for _, folder := range []string{"stride", "tests"} { // by reading them, Go's cache of results sees them change
		s.must(os.CopyFS(s.path(folder), os.DirFS("../../../python/"+folder)))
	}
	binary, err := os.Executable()
	s.must(err)
	s.Setenv("STRIDE_BINARY", binary)
	s.Setenv("PYTHONPATH", s.dir+string(os.PathListSeparator)+s.path("tests"))
	tests := s.start(python, append([]string{"-W", "error", "-m", "unittest", "-v"}, modules...)...)
	<-tests.ended
	if tests.err != nil || !strings.HasSuffix(tests.text(), "\nOK\n") { // a skipped test would be counted there
		s.Fatal("they failed")
	}
}

func TestPythonTasksPoliciesAndData(t *testing.T) {
	s := newSite(t)
	policy, err := filepath.Abs("../../../policies/testdata/policy-v3.safetensors")
	s.must(err)
	t.Setenv("FILMED_POLICY", policy)
	s.runPython("test_tasks", "test_data")
}

func TestPythonDrivesTheStandIn(t *testing.T) {
	s := newSite(t)
	broker := brokertest.Start(t, "127.0.0.1")
	robot := s.filmedRobot(mqttTable(broker, "arm"),
		"name = 'scene'\ntopic = '/scene'", "name = 'wrist'\ntopic = '/wrist/compressed'")
	text, err := os.ReadFile(robot)
	s.must(err)
	s.write(filepath.Base(robot), strings.Replace(string(text), "max_steps = 5", "max_steps = 40", 1))
	s.launch(s.including(examples+"stand-in.toml", "", "robot", robot, "task", "filmed-pendulum"))

	commands := s.write("commands.txt", "")
	s.start("sh", "-c", `exec "$@" >>"$0"`, commands,
		testpeer.Program(t, "mosquitto_sub"), "-h", broker.Host, "-p", broker.Port, "-t", "arm/torque")
	t.Setenv("ROBOT_COMMANDS", commands)
	t.Setenv("ROBOT_FILE", robot)
	t.Setenv("ROBOT_LAUNCH", s.write("patient.toml", fmt.Sprintf(`clock = "realtime"
[args]
timeout = "1s"
record = ""
[[include]]
file = "client"
args = {robot = %q, timeout = "$(arg timeout)", record = "$(arg record)"}
[params]
"bridge/priority" = false
"guard/operator_timeout" = "1m"
%s`, robot, patientGuard)))
	s.runPython("test_robot")
}
