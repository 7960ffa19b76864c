package ros1

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/internal/bridgetest"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/testing/mastertest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const jointState = `{"header":{"seq":1,"stamp":{"secs":1,"nsecs":2},"frame_id":"é"},` +
	`"name":["a","b"],"position":[0.5,-1],"velocity":[],"effort":[null,2]}`

func open(t *testing.T, master *mastertest.Master, name string) *bridgetest.End {
	t.Helper()
	config := DefaultConfig()
	config.Master, config.Host, config.Namespace = master.URI, "127.0.0.1", "/"
	return bridgetest.Open(t, bridges.ROS1, &config, name)
}

func startPeer(t *testing.T, master *mastertest.Master) *testpeer.Process {
	t.Helper()
	peer := testpeer.Start(t, master.Env(), mastertest.Python, "testdata/peer.py")
	peer.Await(t, "ready")
	return peer
}

func tool(t *testing.T, master *mastertest.Master, name string, args ...string) *testpeer.Process {
	t.Helper()
	return testpeer.Start(t, master.Env(), testpeer.Program(t, name), args...)
}

func TestAgainstRospy(t *testing.T) {
	t.Parallel()
	master := mastertest.Start(t)
	peer := startPeer(t, master)

	t.Run("echo", func(t *testing.T) {
		e := open(t, master, "echo")
		heard := e.Listen(e.Topic("pong", "sensor_msgs/JointState"))
		_, afterSeq, _ := strings.Cut(jointState, `"seq":1,`) // rospy numbers messages itself
		bridgetest.Repeat(t, e.Speak(e.Topic("/ping", "sensor_msgs/JointState")), jointState, heard, afterSeq)
		e.AwaitLink("")
		if publish := e.Speak(e.Topic("/nobody", "std_msgs/Empty")); publish("{}") == nil {
			t.Error("a message to nobody counts as sent")
		}
		e.AwaitLink("no node is connected to /nobody")
	})

	t.Run("latching", func(t *testing.T) {
		e := open(t, master, "latching")
		e.Listen(e.Latched("/kept", "std_msgs/String")).Await(t, "from before")
		old := e.Listen(e.Topic("/old", "std_msgs/String"))
		if e.AwaitDiagnosis("/old", "set latched = true"); old.String() != "" {
			t.Errorf("an old message got through: %s", old)
		}
	})

	t.Run("refusals", func(t *testing.T) {
		e := open(t, master, "refusals")
		large := e.Listen(e.Topic("/large", "std_msgs/String"))
		truncated := e.Listen(e.Topic("/truncated", "std_msgs/Float64"))
		e.AwaitRefusals()
		if large.Await(t, "small"); strings.Contains(large.String(), "xxx") || truncated.String() != "" {
			t.Errorf("a bad message got through: %.80s %s", large, truncated)
		}
		e.AwaitDiagnosis("/truncated", "are refused")
		e.Listen(e.Topic("/other", "std_msgs/Float32"))
		e.AwaitDiagnosis("/other", "std_msgs/Int32")
		e.Listen(e.Topic("/pomg", "sensor_msgs/JointState"))
		e.AwaitDiagnosis("/pomg", `did you mean "/pong"`)
		e.Speak(e.Topic("/count", "std_msgs/Float32"))
		e.Log.Await(t, "/peer has /count as type std_msgs/Int32")
	})

	t.Run("services", func(t *testing.T) {
		e := open(t, master, "services")
		flip := e.Speak(e.Topic("/switch", "std_srvs/SetBoolRequest"))
		bridgetest.Repeat(t, flip, `{"data":true}`, peer, "switch True")
		if strings.Contains(e.Log.String(), "failed") {
			t.Error("a call that succeeded is logged as failed")
		}
		bridgetest.Repeat(t, flip, `{"data":false}`, e.Log, "stuck")
		bridgetest.Repeat(t, e.Speak(e.Topic("/broken", "std_srvs/EmptyRequest")), "{}", e.Log, "division by zero")
		absent := e.Speak(e.Topic("/absent", "std_srvs/TriggerRequest"))
		testpeer.Eventually(t, "the link goes down", func() bool {
			_ = absent("{}")
			return strings.Contains(fmt.Sprint(e.Link()), "/absent failed: no node provides it")
		})
		e.AwaitLink("")
	})

	t.Run("simulated time", func(t *testing.T) {
		if err := master.Client().SetParam(t.Context(), "/use_sim_time", true); err != nil {
			t.Fatal(err)
		}
		e := open(t, master, "time")
		e.Listen(e.Topic("/clock", "rosgraph_msgs/Clock")).Await(t, `"secs":12`)
		testpeer.Eventually(t, "stamps follow /clock", func() bool {
			return bridges.Stamp(e.Transport) == 12*time.Second+500
		})
		peer.Kill()
		open(t, master, "no_time").AwaitLink("nothing has come on /clock")
	})
}

func TestAgainstTheTools(t *testing.T) {
	if testing.Short() {
		t.Skip("starts many programs")
	}
	t.Parallel()
	master := mastertest.Start(t)
	e := open(t, master, "arm")
	if err := e.Speak(e.Latched("/joints", "sensor_msgs/JointState"))(jointState); err != nil {
		t.Fatal(err)
	}
	events := e.Listen(e.Topic("/event", "std_msgs/String"))
	requests := e.Listen(e.Topic("~switch", "std_srvs/SetBoolRequest"))
	e.AwaitDiagnosis("/event", "knows of no node")
	testpeer.Eventually(t, "the service is registered", func() bool {
		_, err := master.Client().Master(t.Context()).LookupService("/stride_arm/switch")
		return err == nil
	})

	tool(t, master, "rostopic", "echo", "-n1", "/joints").Await(t, "position: [0.5, -1.0]")
	tool(t, master, "rostopic", "pub", "/event", "std_msgs/String", "pressed")
	events.Await(t, "pressed")
	tool(t, master, "rosservice", "call", "/stride_arm/switch", "true").Await(t, "success: True")
	requests.Await(t, `{"data":true}`)
	info := tool(t, master, "rosnode", "info", "/stride_arm")
	for _, want := range []string{
		"/joints [sensor_msgs/JointState]",
		"/stride_arm/switch",
		fmt.Sprint("Pid: ", os.Getpid()),
		"direction: inbound",
	} {
		info.Await(t, want)
	}

	tool(t, master, "rosnode", "kill", "/stride_arm")
	e.AwaitLink("to shut down")
	testpeer.Eventually(t, "the node has left the graph", func() bool {
		_, err := master.Client().Master(t.Context()).LookupNode("/stride_arm")
		return err != nil
	})
}

func TestSumsOfEveryInstalledType(t *testing.T) {
	t.Parallel()
	testpeer.Program(t, "rostopic")
	compared, builtIn := 0, 0
	for line := range bytes.Lines(testpeer.Output(t, mastertest.Python, "testdata/sums.py")) {
		var installed struct {
			MD5   string
			Parts [][2]string // the name and definition of a message, or of a request and its response
		}
		if err := json.Unmarshal(line, &installed); err != nil {
			t.Fatal(err)
		}
		var types []*rosmsg.Type
		for _, part := range installed.Parts {
			parsed, err := rosmsg.Parse(rosmsg.ROS1, part[0], part[1])
			if err != nil {
				t.Fatal(err)
			}
			if ours, err := rosmsg.Builtin(rosmsg.ROS1, part[0]); err == nil {
				builtIn, parsed = builtIn+1, ours
			}
			types = append(types, parsed)
		}
		sum := types[0].MD5()
		if len(types) == 2 {
			sum = rosmsg.ServiceMD5(types[0], types[1])
		}
		if compared++; sum != installed.MD5 {
			t.Errorf("%s: the sum is %s, want %s", types[0].Name, sum, installed.MD5)
		}
	}
	if t.Logf("%d types, %d built in", compared, builtIn); compared < 120 || builtIn < 60 {
		t.Error("too few types were compared")
	}
}

func TestConfig(t *testing.T) {
	t.Setenv("ROS_MASTER_URI", " http://robot:11311/ ")
	t.Setenv("ROS_HOSTNAME", "")
	t.Setenv("ROS_IP", "10.0.0.2")
	t.Setenv("ROS_NAMESPACE", "left/")
	c := DefaultConfig()
	if err := c.Check(""); err != nil || c != (Config{"http://robot:11311/", "10.0.0.2", "/left", c.Timeout}) {
		t.Errorf("got %+v, %v", c, err)
	}
	t.Setenv("ROS_HOSTNAME", "laptop")
	c = Config{Master: "http://other:1", Timeout: time.Second}
	if err := c.Check(""); err != nil || c.Host != "laptop" || c.Master != "http://other:1" {
		t.Errorf("got %+v, %v", c, err)
	}
	for variable, value := range map[string]string{
		"ROS_MASTER_URI": "robot:11311",
		"ROS_HOSTNAME":   "0.0.0.0",
		"ROS_NAMESPACE":  "a b",
	} {
		t.Run(variable, func(t *testing.T) {
			t.Setenv(variable, value)
			if err := new(DefaultConfig()).Check(""); err == nil || !strings.Contains(err.Error(), variable) {
				t.Errorf("got %v", err)
			}
		})
	}
}
