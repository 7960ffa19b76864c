package bridge

import (
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/guard"
)

// echo is an arm that is at once where it was told to be.
type echo struct {
	*wire
	state string
}

type echoConfig struct{ wireConfig }

var currentEcho *echo

func init() {
	config := func() bridges.Config { return new(echoConfig) }
	bridges.Register(bridges.Kind{Name: "echo", Dialect: bridges.ROS2, NewConfig: config})
}

func (*echoConfig) Open(bridges.Options) (bridges.Transport, error) { return currentEcho, nil }

func (e *echo) Advertise(bridges.Topic) (bridges.Publisher, error) {
	return publisher(func(m *bridges.Message) error {
		e.set(func() { e.state = string(m.AppendJSON(nil)) })
		return nil
	}), nil
}

func TestARobotIsSentJointsWhileItsToolsMotionIsRecorded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		arm := &echo{&wire{handlers: map[string]func(string){}},
			`{"name": ["shoulder", "elbow", "finger"], "position": [0, 1.5707963, 0]}`}
		currentEcho = arm
		var steps graphtest.Recorder[msgs.Step]
		action := []float32{0, 0.04, 0, 0, 0, 0, 0.03}
		source := Source{File: "../../internal/robot/testdata/tool.toml", Transport: map[string]any{"kind": "echo"}}
		g := graphtest.Start(t, nodes.Options{RealTime: true}, nodes.Entry{Type: Type, Config: Config{Source: source}},
			nodes.Entry{Type: guard.Type}, graphtest.Node("policy", func(s *nodes.Setup) {
				actions := nodes.Advertise(s, nodes.ActionTopic)
				nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, func(o *msgs.Observation) error {
					actions.Publish(&msgs.Action{Tick: o.Tick, Time: o.Time, Values: action})
					return nil
				})
				nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, steps.Add)
			}))
		for tick := range 300 {
			arm.set(func() { arm.handlers["/joint_states"](arm.state) })
			time.Sleep(10 * time.Millisecond)
			if synctest.Wait(); tick == 20 {
				if err := g.PublishJSON("arm", []byte(`{"armed": true}`)); err != nil {
					t.Fatal(err)
				}
			}
		}
		far := func(a, b float32) bool { return math.Abs(float64(a-b)) > 0.001 }
		free, last := steps.All()[10], steps.Last()
		if !slices.Equal(free.Action[:6], action[:6]) || far(free.Next[4]-free.Observation[4], 0.002) {
			t.Errorf("on its way, a step is %+v", free)
		}
		if far(last.Action[1], 0) || far(last.Next[2], 0.03) || far(last.Next[3], 0.3) || far(last.Next[4], 0.25) {
			t.Errorf("at the wall of the workspace, a step is %+v", last)
		}
	})
}
