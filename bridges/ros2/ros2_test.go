package ros2

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/internal/bridgetest"
	"github.com/stride-rl/stride/internal/native/dds"
	"github.com/stride-rl/stride/internal/native/wheels"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const jointState = `{"header":{"stamp":{"sec":1,"nanosec":2},"frame_id":"é"},` +
	`"name":["a","b"],"position":[0.5,-1],"velocity":[],"effort":[null,2]}`

// isolated must guard every test that opens a transport: discovery must not leave the machine.
func isolated(t *testing.T) bool {
	t.Helper()
	if _, err := dds.Locate(); errors.Is(err, wheels.ErrNotInstalled) {
		testpeer.Missing(t, "%v", err)
	}
	if !testpeer.Isolated(t) {
		t.Parallel() // each has a network of its own, and mostly waits for discovery
	}
	if !testpeer.Isolate(t) {
		return false
	}
	t.Setenv("ROS_DOMAIN_ID", "7")
	return true
}

func open(t *testing.T, name string, changes ...func(*Config)) *bridgetest.End {
	t.Helper()
	config := DefaultConfig()
	for _, change := range changes {
		change(&config)
	}
	return bridgetest.Open(t, bridges.ROS2, &config, name)
}

func startPeer(t *testing.T) *testpeer.Process {
	t.Helper()
	// A killed peer would leave shared memory behind.
	env := append(os.Environ(), "ROS_HOME="+t.TempDir(), "FASTDDS_BUILTIN_TRANSPORTS=UDPv4")
	peer := testpeer.Start(t, env, testpeer.Python(t, "rclpy", "sensor_msgs"), "-u", "testdata/peer.py")
	peer.Await(t, "ready on rmw_fastrtps_cpp")
	return peer
}

func with(topic bridges.Topic, qos bridges.QoS) bridges.Topic {
	topic.QoS = qos
	return topic
}

func TestAgainstRclpy(t *testing.T) {
	if !isolated(t) {
		return
	}
	peer := startPeer(t)

	t.Run("echo", func(t *testing.T) {
		e := open(t, "arm", func(c *Config) { c.Namespace = "joints" })
		for _, c := range [][3]string{
			{"", "sensor_msgs/JointState", jointState},
			{"/flag/", "std_msgs/Bool", `{"data":true}`},
			{"/empty/", "std_msgs/Empty", "{}"},
		} {
			bridgetest.Repeat(t, e.Speak(e.Topic(c[0]+"ping", c[1])), c[2], e.Listen(e.Topic(c[0]+"pong", c[1])), c[2])
		}
		e.AwaitLink("")
		// This is what `ros2 node info` asks.
		peer.Await(t, "/joints stride_arm: ['sensor_msgs/msg/JointState'] ['std_msgs/msg/Bool']")
	})

	t.Run("latching", func(t *testing.T) {
		e := open(t, "latching")
		if err := e.Speak(e.Latched("/told", "std_msgs/String"))(`"once"`); err != nil {
			t.Fatal(err)
		}
		peer.Await(t, "told once")
		e.Listen(e.Latched("/kept", "std_msgs/String")).Await(t, "from before")
		open(t, "later").Listen(e.Latched("/told", "std_msgs/String")).Await(t, "once")
	})

	t.Run("refusals", func(t *testing.T) {
		e := open(t, "refusals")
		large := e.Listen(e.Topic("/large", "std_msgs/String"))
		truncated := e.Listen(e.Topic("/truncated", "std_msgs/Float64"))
		e.AwaitRefusals()
		if large.Await(t, "small"); strings.Contains(large.String(), "xxx") || truncated.String() != "" {
			t.Errorf("a bad message got through: %.80s %s", large, truncated)
		}
		e.AwaitDiagnosis("/truncated", "are refused")
	})

	t.Run("silence", func(t *testing.T) {
		e := open(t, "silence")
		for want, topic := range map[string]bridges.Topic{
			"as type std_msgs/String":    e.Topic("/large", "std_msgs/Int32"),
			"best effort":                with(e.Topic("/flag/pong", "std_msgs/Bool"), bridges.QoSReliable),
			"volatile":                   e.Latched("/empty/pong", "std_msgs/Empty"),
			`did you mean "/joints/pong`: e.Topic("/joint/pong", "sensor_msgs/JointState"),
			"set latched = true":         e.Topic("/kept", "std_msgs/String"),
		} {
			heard := e.Listen(topic)
			if e.AwaitDiagnosis(topic.Name, want); heard.String() != "" {
				t.Errorf("%s is not silent: %s", topic.Name, heard)
			}
		}
		for want, topic := range map[string]bridges.Topic{
			"as type std_msgs/Int32": e.Topic("/count", "std_msgs/Float32"),
			"QoS is reliable":        with(e.Topic("/count", "std_msgs/Int32"), bridges.QoSBestEffort),
			"transient local":        e.Topic("/told", "std_msgs/String"),
		} {
			talker := open(t, "talker")
			if talker.Speak(topic)("{}") == nil {
				t.Error("a message to nobody counts as sent")
			}
			talker.AwaitLink(want)
		}
		elsewhere := open(t, "elsewhere", func(c *Config) { c.Domain = 8 })
		elsewhere.Listen(e.Topic("/large", "std_msgs/String"))
		elsewhere.AwaitDiagnosis("/large", "no other node has been found in domain 8; "+
			"check that the robot has the same ROS_DOMAIN_ID")
	})

	t.Run("simulated time", func(t *testing.T) {
		e := open(t, "time", func(c *Config) { c.UseSimTime = true })
		if e.AwaitLink(""); bridges.Stamp(e.Transport) != 12*time.Second+500 {
			t.Errorf("the stamp is %v", bridges.Stamp(e.Transport))
		}
		open(t, "no_time", func(c *Config) { c.UseSimTime, c.Domain = true, 8 }).AwaitLink("nothing has come on /clock")
	})

	t.Run("a cut network replays nothing", func(t *testing.T) {
		e := open(t, "cut")
		count := e.Speak(e.Topic("/count", "std_msgs/Int32"))
		bridgetest.Repeat(t, count, "1", peer, "count 1")
		testpeer.Output(t, "ip", "link", "set", "lo", "down")
		if err := count("2"); err != nil {
			t.Fatal(err)
		}
		e.Log.Await(t, "which is thrown away")
		testpeer.Output(t, "ip", "link", "set", "lo", "up")
		testpeer.Output(t, "ip", "route", "replace", "224.0.0.0/4", "dev", "lo")
		// Only once all is acknowledged may a newer message take the old one's place.
		p := e.Transport.(*node).publications[0]
		testpeer.Eventually(t, "the subscriber has caught up", func() bool {
			p.mu.Lock()
			defer p.mu.Unlock()
			return p.writer.Matched() > 0 && p.writer.Delivered(0)
		})
		if bridgetest.Repeat(t, count, "3", peer, "count 3"); strings.Contains(peer.String(), "count 2") {
			t.Error("a message from during the cut was delivered")
		}
	})

	t.Run("a robot that restarts, with no multicast", func(t *testing.T) {
		t.Setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
		peer.Kill()
		count := open(t, "local")
		publish := count.Speak(count.Topic("/count", "std_msgs/Int32"))
		count.AwaitLink("keeps us to this machine")
		bridgetest.Repeat(t, publish, "4", startPeer(t), "count 4")
	})
}

// The peer here is made up: no ROS as old as Humble can be installed for the tests.
func TestOldNodesGetTheOldLayout(t *testing.T) {
	if !isolated(t) {
		return
	}
	n := open(t, "arm").Transport.(*node)
	old, err := dds.Join(n.config.Domain, n.config.cyclone(), "enclave=/;")
	if err != nil {
		t.Fatal(err)
	}
	defer old.Close()
	var first atomic.Pointer[[]byte]
	_, readErr := old.Read(graphTopic, 1000, func(payload []byte, _ int) {
		first.CompareAndSwap(nil, new(bytes.Clone(payload)))
	})
	writer, err := old.NewWriter(graphTopic)
	if err = errors.Join(readErr, err); err != nil {
		t.Fatal(err)
	}
	const preamble, zeros = "\x00\x01\x00\x00", "\x00\x00\x00\x00"
	if err := writer.Write([]byte(preamble + string(old.GUID[:]) + zeros + zeros + zeros)); err != nil {
		t.Fatal(err)
	}
	testpeer.Eventually(t, "the node speaks", func() bool { return first.Load() != nil })
	want := preamble + string(n.participant.GUID[:]) + zeros + zeros + "\x01\x00\x00\x00" +
		"\x02\x00\x00\x00/\x00\x00\x00" + "\x0b\x00\x00\x00stride_arm\x00\x00" + zeros + zeros
	if got := string(*first.Load()); got != want {
		t.Errorf("got  %q\nwant %q", got, want)
	}

	config := Config{Domain: 9, Interface: "absent0", Timeout: time.Second}
	_, err = config.Open(bridges.Options{Log: slog.Default()})
	if !strings.Contains(fmt.Sprint(err), "check interface") {
		t.Errorf("an interface that is not there gave %v", err)
	}
}

func TestConfig(t *testing.T) {
	t.Setenv("ROS_DOMAIN_ID", " 42 ")
	t.Setenv("ROS_STATIC_PEERS", "left;10.0.0.2")
	c := DefaultConfig()
	const peers = `<Peer address="left"/><Peer address="10.0.0.2"/>`
	if err := c.Check(""); err != nil || c.Domain != 42 || !strings.Contains(c.cyclone(), peers) {
		t.Errorf("got %+v, %v", c, err)
	}
	if c.Domain = 0; c.Check("") != nil || c.Domain != 0 {
		t.Errorf("the environment overrode the file: %+v", c)
	}
	for variable, value := range map[string]string{
		"ROS_DOMAIN_ID":                 "233",
		"ROS_STATIC_PEERS":              `a"/>`,
		"ROS_AUTOMATIC_DISCOVERY_RANGE": "OFF",
	} {
		t.Run(variable, func(t *testing.T) {
			t.Setenv(variable, value)
			if err := new(DefaultConfig()).Check(""); !strings.Contains(fmt.Sprint(err), variable) {
				t.Errorf("got %v", err)
			}
		})
	}
}
