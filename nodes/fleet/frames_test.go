package fleet

import (
	"encoding/json"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/testing/brokertest"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/builtin"
	"github.com/stride-rl/stride/sim/tasks"
)

// filmedPendulum only has the Spec of a task with cameras.
type filmedPendulum struct {
	sim.Env
	side int
}

func (e filmedPendulum) Spec() msgs.Spec {
	filmed := e.Env.Spec()
	filmed.Cameras = msgs.Cameras{{Name: "top", Width: e.side, Height: e.side}}
	return filmed
}

func init() {
	for name, side := range map[string]int{"filmed": 2, "filmed-closely": 1000} {
		tasks.Register(sim.Task{Name: name, New: func() (sim.Env, error) {
			return filmedPendulum{must(builtin.Pendulum().New()), side}, nil
		}})
	}
}

func filmedStep(sequence uint32) *msgs.Step {
	frameAt := func(at uint32) []msgs.Frame {
		frame := msgs.NewFrame(2, 2, slices.Repeat([]byte{byte(at), byte(at >> 8), 7}, 4))
		frame.Age = time.Duration(at)
		return []msgs.Frame{frame}
	}
	step := stepOf(sequence)
	step.Frames, step.NextFrames = frameAt(sequence), frameAt(sequence+1)
	return step
}

func wantFilmedSteps(t *testing.T, steps []msgs.Step) {
	t.Helper()
	for i, got := range steps {
		want := filmedStep(uint32(i))
		if !slices.Equal(got.Frames, want.Frames) || !slices.Equal(got.NextFrames, want.NextFrames) {
			t.Fatalf("step %d is %+v", i, got)
		}
	}
}

func TestGoldenBatchWithPictures(t *testing.T) {
	const path = "testdata/v1-cameras.spool"
	filmed := must(HubConfig{Task: "filmed"}.describe()).Spec
	codec := must(replaylog.NewCodec(filmed))
	if *update {
		body, _, _ := appendStep(nil, nil, filmedStep(0), codec)
		body, _, _ = appendStep(body, nil, filmedStep(1), codec)
		must(0, os.WriteFile(path, seal(filmed, body), 0o644))
	}
	var c contents
	body := must(unseal(must(os.ReadFile(path)), new(json.RawMessage)))
	if must(0, c.decode(body, codec)); len(c.steps) != 2 {
		t.Errorf("it has %d steps", len(c.steps))
	}
	wantFilmedSteps(t, c.steps)
	for i := range body {
		damaged := slices.Clone(body)
		if damaged[i]++; c.decode(damaged, codec) == nil && filmed.Cameras.Check(c.steps[0].Frames) != nil {
			t.Fatalf("with byte %d changed, a step has the frames %v", i, c.steps[0].Frames)
		}
	}
}

func TestFramesReachTheLearnerAcrossBatches(t *testing.T) {
	const count = 600 // several batches
	var steps graphtest.Recorder[msgs.Step]
	var publisher *nodes.Publisher[msgs.Step]
	link, realTime := defaultLink(leastMaxMessage), nodes.Options{RealTime: true}
	link.Broker, link.Timeout = brokertest.Start(t, "127.0.0.1").Address(), time.Minute
	hub := HubConfig{Link: link, Task: "filmed"}
	graphtest.Start(t, realTime, nodes.Entry{Type: HubType, Config: hub},
		graphtest.Node("replay", func(s *nodes.Setup) {
			nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, steps.Add)
			nodes.Advertise(s, nodes.WeightsTopic)
			nodes.Serve(s, nodes.StoreService, func(_, _ *struct{}) error { return nil })
		}))
	graphtest.Start(t, realTime,
		nodes.Entry{Type: UplinkType, Config: UplinkConfig{Link: link, Spool: t.TempDir(), MaxSpool: 1 << 30}},
		graphtest.Node("robot", func(s *nodes.Setup) {
			publisher = nodes.Advertise(s, nodes.StepTopic)
			nodes.Advertise(s, nodes.SpecTopic).Publish(&msgs.Robot{Name: "r", Spec: must(hub.describe()).Spec})
		}))
	for i := range uint32(count) {
		publisher.Publish(filmedStep(i))
	}
	graphtest.Until(t, "every step has come", func() bool { return len(steps.All()) == count })
	wantFilmedSteps(t, steps.All())

	hub.Task = "filmed-closely"
	err := nodes.NewGraph(realTime).Add(nodes.Entry{Type: HubType, Config: hub})
	graphtest.WantError(t, err, "max_message", "top (1000x1000)")
}
