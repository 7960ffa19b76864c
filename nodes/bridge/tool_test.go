package bridge

import (
	"math"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/guard"
	"github.com/stride-rl/stride/nodes/internal/wiretest"
)

func TestARobotIsSentJointsWhileItsToolsMotionIsRecorded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var state atomic.Value // of an arm that is at once where it was told to be
		state.Store(`{"name": ["shoulder", "elbow", "finger"], "position": [0, 1.5707963, 0]}`)
		arm := wiretest.New()
		arm.OnSend = func(m *bridges.Message) { state.Store(string(m.AppendJSON(nil))) }
		var steps graphtest.Recorder[msgs.Step]
		action := []float32{0, 0.04, 0, 0, 0, 0, 0.03}
		source := Source{File: "../../internal/robot/testdata/tool.toml", Transport: map[string]any{"kind": "wire"}}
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
			arm.Deliver("/joint_states", state.Load().(string))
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
