package ros1_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bluenviron/goroslib/v2"
	"github.com/bluenviron/goroslib/v2/pkg/msg"
	"github.com/bluenviron/goroslib/v2/pkg/msgs/diagnostic_msgs"
	"github.com/bluenviron/goroslib/v2/pkg/msgs/sensor_msgs"
	"github.com/bluenviron/goroslib/v2/pkg/msgs/std_msgs"
	"github.com/bluenviron/goroslib/v2/pkg/msgs/std_srvs"
	"github.com/bluenviron/goroslib/v2/pkg/msgs/trajectory_msgs"
	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/internal/bridgetest"
	"github.com/stride-rl/stride/bridges/ros1"
	"github.com/stride-rl/stride/internal/testing/mastertest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

// keep returns a function that checks how something of goroslib's was made, and closes it when the
// test ends.
func keep[T interface{ Close() }](made T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() {
			made.Close()
			http.DefaultClient.CloseIdleConnections()
		})
		return made
	}
}

func goroslibNode(t *testing.T, master *mastertest.Master) *goroslib.Node {
	t.Helper()
	return keep(goroslib.NewNode(goroslib.NodeConf{MasterAddress: master.URI, Name: "peer", Host: "127.0.0.1"}))(t)
}

func goroslibPublisher(t *testing.T, node *goroslib.Node, topic string, message any) *goroslib.Publisher {
	t.Helper()
	return keep(goroslib.NewPublisher(goroslib.PublisherConf{Node: node, Topic: topic, Msg: message}))(t)
}

func goroslibSubscribe(t *testing.T, node *goroslib.Node, topic string, callback any) {
	t.Helper()
	keep(goroslib.NewSubscriber(goroslib.SubscriberConf{Node: node, Topic: topic, Callback: callback}))(t)
}

// roundTrip sends a message through a goroslib node, which also checks our md5sum of its type.
func roundTrip[M any](t *testing.T, e *bridgetest.End, peer *goroslib.Node, name string, sent *M) {
	t.Helper()
	pong := goroslibPublisher(t, peer, name+"/pong", new(M))
	goroslibSubscribe(t, peer, name+"/ping", func(m *M) { pong.Write(m) })

	var heard atomic.Pointer[M]
	if err := ros1.Subscribe(e.Transport, bridges.Topic{Name: name + "/pong"}, heard.Store); err != nil {
		t.Fatal(err)
	}
	ping, err := ros1.Advertise[M](e.Transport, bridges.Topic{Name: name + "/ping"})
	if err != nil {
		t.Fatal(err)
	}
	testpeer.Eventually(t, name+" comes back", func() bool { return ping.Publish(sent) == nil && heard.Load() != nil })
	if diff := cmp.Diff(sent, heard.Load()); diff != "" {
		t.Error(name, diff)
	}
}

// Grip is a message type of a user's own.
type Grip struct {
	msg.Package     `ros:"gripper"`
	msg.Definitions `ros:"uint8 OPEN=1"`
	Forces          [2]float32
	Raw             []uint8
}

func TestAgainstGoroslib(t *testing.T) {
	t.Parallel()
	master := mastertest.Start(t)
	peer := goroslibNode(t, master)

	t.Run("its types", func(t *testing.T) {
		e := ros1.OpenForTest(t, master, "typed")
		roundTrip(t, e, peer, "/trajectory", &trajectory_msgs.JointTrajectory{
			Header:     std_msgs.Header{Seq: 1, Stamp: time.Unix(12, 500), FrameId: "é"},
			JointNames: []string{"a", "b"},
			Points:     []trajectory_msgs.JointTrajectoryPoint{{Positions: []float64{0.5, -1}, TimeFromStart: 1500}},
		})
		roundTrip(t, e, peer, "/status", &diagnostic_msgs.DiagnosticStatus{Level: -1, Name: "motor"})
		roundTrip(t, e, peer, "/empty", &std_msgs.Empty{})
		roundTrip(t, e, peer, "/grip", &Grip{Forces: [2]float32{1, 2}, Raw: []uint8{0, 255}})
	})

	t.Run("our types", func(t *testing.T) {
		e := ros1.OpenForTest(t, master, "untyped")
		pong := goroslibPublisher(t, peer, "/pong", &sensor_msgs.JointState{})
		goroslibSubscribe(t, peer, "/ping", func(m *sensor_msgs.JointState) {
			m.Effort = []float64{m.Position[0] * 2}
			pong.Write(m)
		})
		heard := e.Listen(e.Topic("/pong", "sensor_msgs/JointState"))
		ping := e.Speak(e.Topic("/ping", "sensor_msgs/JointState"))
		bridgetest.Repeat(t, ping, `{"position":[1.5]}`, heard, `"position":[1.5],"velocity":[],"effort":[3]`)
		e.AwaitLink("")
	})

	t.Run("its services", func(t *testing.T) {
		keep(goroslib.NewServiceProvider(goroslib.ServiceProviderConf{
			Node: peer,
			Name: "/switch",
			Srv:  &std_srvs.SetBool{},
			Callback: func(request *std_srvs.SetBoolReq) (*std_srvs.SetBoolRes, bool) {
				return &std_srvs.SetBoolRes{Message: "stuck"}, request.Data
			},
		}))(t)
		e := ros1.OpenForTest(t, master, "client")
		flip := e.Speak(e.Topic("/switch", "std_srvs/SetBoolRequest"))
		bridgetest.Repeat(t, flip, `{"data":true}`, e.Log, "stuck")
		bridgetest.Repeat(t, flip, `{"data":false}`, e.Log, "an error, and gave no reason")
	})

	t.Run("our services", func(t *testing.T) {
		e := ros1.OpenForTest(t, master, "server")
		requests := e.Listen(e.Topic("/ours", "std_srvs/SetBoolRequest"))
		config := goroslib.ServiceClientConf{Node: peer, Name: "/ours", Srv: &std_srvs.SetBool{}}
		client := keep(goroslib.NewServiceClient(config))(t)
		var response std_srvs.SetBoolRes
		testpeer.Eventually(t, "the call succeeds", func() bool {
			return client.Call(&std_srvs.SetBoolReq{Data: true}, &response) == nil
		})
		if requests.Await(t, `{"data":true}`); !response.Success {
			t.Errorf("the response is %+v", response)
		}

		if _, err := peer.NodePing("/stride_server"); err != nil {
			t.Error(err)
		}
		if err := peer.NodeKill("/stride_server"); err != nil {
			t.Error(err)
		}
		e.AwaitLink("to shut down")
	})

	t.Run("what is no message", func(t *testing.T) {
		e := ros1.OpenForTest(t, master, "refusals")
		topic := bridges.Topic{Name: "/a"}
		type counter struct{ Count int }
		_, pointer := ros1.Advertise[*std_msgs.Empty](e.Transport, topic)
		for want, err := range map[string]error{
			"not struct":                   pointer,
			"unsupported field type 'int'": ros1.Subscribe(e.Transport, topic, func(*counter) {}),
			"need a ROS 1 transport":       ros1.Subscribe(nil, topic, func(*std_msgs.Empty) {}),
		} {
			if !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
	})
}

// The example needs a master and a robot, so it has no output of its own to be run by.
func TestExample(t *testing.T) {
	master := mastertest.Start(t)
	t.Setenv("ROS_MASTER_URI", master.URI)
	t.Setenv("ROS_HOSTNAME", "127.0.0.1")
	t.Setenv("ROS_NAMESPACE", "/")
	robot := goroslibNode(t, master)
	states := goroslibPublisher(t, robot, "/joint_states", &sensor_msgs.JointState{})
	var count atomic.Int32
	goroslibSubscribe(t, robot, "/joint_count", func(m *std_msgs.Int32) { count.Store(m.Data) })

	ended := make(chan struct{})
	go func() {
		defer close(ended)
		Example()
	}()
	testpeer.Eventually(t, "the robot hears of two joints", func() bool {
		states.Write(&sensor_msgs.JointState{Name: []string{"a", "b"}})
		return count.Load() == 2
	})
	<-ended
}
