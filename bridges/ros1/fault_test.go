package ros1

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/bluenviron/goroslib/v2/pkg/prototcp"

	"github.com/stride-rl/stride/bridges/internal/bridgetest"
	"github.com/stride-rl/stride/bridges/ros1/internal/tcpros"
	"github.com/stride-rl/stride/internal/testing/mastertest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

// echo returns a function that sends a word through the peer until it comes back.
func echo(t *testing.T, e *bridgetest.End) func(word string) {
	heard := e.Listen(e.Topic("/pong", "sensor_msgs/JointState"))
	publish := e.Speak(e.Topic("/ping", "sensor_msgs/JointState"))
	return func(word string) {
		t.Helper()
		bridgetest.Repeat(t, publish, fmt.Sprintf(`{"name":[%q]}`, word), heard, word)
	}
}

func TestMasterAndRobotRestart(t *testing.T) {
	t.Parallel()
	master := mastertest.Start(t)
	peer := startPeer(t, master)
	e := open(t, master, "arm")
	say := echo(t, e)
	say("first")

	master.Kill()
	e.Log.Await(t, "lost the ROS master")
	say("without a master")
	if err := e.Link(); err != nil {
		t.Errorf("messages flow, but the link is down: %v", err)
	}
	late := open(t, master, "late")
	late.AwaitLink("cannot reach the ROS master at " + master.URI + ": connect: connection refused")

	// The peer does not register again, so the new master lists no publisher.
	master.Restart()
	e.Log.Await(t, "registering again")
	late.AwaitLink("")
	say("with a new master")

	peer.Kill()
	e.Log.Await(t, "lost a publisher")
	e.AwaitLink("no node is connected to /ping")
	startPeer(t, master)
	say("with a new robot")
	e.AwaitLink("")

	open(t, master, "arm").Listen(e.Topic("/pong", "sensor_msgs/JointState"))
	e.AwaitLink("to shut down")
}

func TestCutNetworkReplaysNothing(t *testing.T) {
	t.Parallel()
	if !testpeer.Isolate(t) {
		return
	}
	master := mastertest.Start(t)
	peer := startPeer(t, master)
	e := open(t, master, "arm")
	say, count := echo(t, e), e.Speak(e.Topic("/count", "std_msgs/Int32"))
	say("before")
	bridgetest.Repeat(t, count, "1", peer, "count 1")

	testpeer.Output(t, "ip", "link", "set", "lo", "down")
	if err := count("2"); err != nil {
		t.Fatalf("the kernel took no message, so there is none to replay: %v", err)
	}
	testpeer.Eventually(t, "messages are no longer taken", func() bool { return count("2") != nil })
	e.Log.Await(t, "has not reached it within 250ms")
	e.Log.Await(t, "lost a publisher")
	e.AwaitLink("no node is connected")

	testpeer.Output(t, "ip", "link", "set", "lo", "up")
	bridgetest.Repeat(t, count, "3", peer, "count 3")
	say("after")
	if e.AwaitLink(""); strings.Contains(peer.String(), "count 2") {
		t.Error("a message from during the cut was delivered")
	}
}

func TestStuckSubscriberHoldsNobodyUp(t *testing.T) {
	t.Parallel()
	master := mastertest.Start(t)
	e, listener := open(t, master, "talker"), open(t, master, "listener")
	topic := e.Topic("/text", "std_msgs/String")
	publish, heard := e.Speak(topic), listener.Listen(topic)
	n := e.Transport.(*node)
	address := n.data.Addr().String()

	header := &prototcp.HeaderSubscriber{Callerid: "/stuck", Topic: "/text", Md5sum: "*"}
	stuck, _, err := tcpros.Dial(t.Context(), address, header)
	if err != nil {
		t.Fatal(err)
	}
	defer stuck.Close()
	long := fmt.Sprintf("%q", strings.Repeat("x", 4000))
	bridgetest.Repeat(t, publish, long, e.Log, `thrown away" topic=/text peer=/stuck`)
	bridgetest.Repeat(t, publish, `"still here"`, heard, "still here")

	// Nor does a caller that speaks another protocol, or asks for what is not there.
	_, _, err = tcpros.Dial(t.Context(), address, &prototcp.HeaderSubscriber{Topic: "/absent"})
	if !errors.As(err, new(tcpros.Refusal)) {
		t.Errorf("an unknown topic gave %v", err)
	}
	apiAddress := net.JoinHostPort("127.0.0.1", fmt.Sprint(n.apiPort))
	for _, uri := range []string{"http://" + address, "http://" + apiAddress} {
		if response, err := (&http.Client{Transport: new(http.Transport)}).Get(uri); err == nil {
			response.Body.Close()
		}
	}
	if _, malformed := e.Refusals.Counts(); malformed != 2 {
		t.Errorf("%d requests were counted as malformed, want 2", malformed)
	}
	bridgetest.Repeat(t, publish, `"and here"`, heard, "and here")
}
