package policy_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/policy"
	"github.com/stride-rl/stride/policies"
)

func TestCamerasAreMatchedByNameAndCheckedAtArming(t *testing.T) {
	spec, robot := arm("a"), arm("a")
	spec.Cameras = msgs.Cameras{{Name: "scene", Width: 4, Height: 4}, {Name: "wrist", Width: 4, Height: 4}}
	robot.Cameras = msgs.Cameras{spec.Cameras[1], {Name: "spare", Width: 1, Height: 1}, spec.Cameras[0]}
	black, white := msgs.NewFrame(4, 4, make([]byte, 48)), msgs.NewFrame(4, 4, bytes.Repeat([]byte{255}, 48))
	p := untrained(t, spec)
	for level, name := range []string{"scene", "wrist"} {
		summary := append(slices.Repeat([]float32{float32(level)}, 48), make([]float32, 48)...)
		p.Tensors[policies.ObservationView+name] = nn.Tensor{Shape: []int{2, 48}, Data: summary}
	}
	actor, err := policies.NewActor(p, policies.ActorOptions{Mode: "centre"})
	if err != nil {
		t.Fatal(err)
	}
	defer actor.Close()
	want := make([]float32, 3)
	if err := actor.ActFrames([]float32{0}, []msgs.Frame{black, white}, want); err != nil {
		t.Fatal(err)
	}

	r := rig{hardware: true}
	var log Log
	var commands *nodes.Publisher[msgs.Command]
	Start(t, nodes.Options{RealTime: true, Log: log.Logger()}, r.entry(robot),
		nodes.Entry{Type: policy.Type, Config: saved(t, p)},
		Node("guard", func(s *nodes.Setup) { commands = nodes.Advertise(s, nodes.CommandTopic) }))
	act := func(wrist, scene msgs.Frame) []float32 {
		frames := []msgs.Frame{wrist, {}, scene}
		r.observations.Publish(&msgs.Observation{Values: []float32{0}, Frames: frames, First: []bool{true}})
		return r.actions.Last().Values
	}
	if got := act(white, msgs.Frame{}); len(got) > 0 {
		t.Errorf("with no frame of a camera, it proposes %v", got)
	}
	if got := act(white, black); !slices.Equal(got, want[:1]) {
		t.Errorf("it proposes %v, not %v", got, want[:1])
	}
	commands.Publish(&msgs.Command{Stopped: true})
	commands.Publish(&msgs.Command{Source: msgs.SourcePolicy})
	Until(t, "a warning of swapped cameras", func() bool {
		act(black, white)
		return strings.Contains(log.String(), "the two may be swapped")
	})
}
