package nodes_test

import (
	"runtime"
	"testing"
	"weak"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

func TestFramesAreSharedBoundedAndLetGo(t *testing.T) {
	const side, size = 1024, 3 << 20
	var p *nodes.Publisher[msgs.Step]
	var raised Recorder[msgs.Faults]
	var shared Recorder[bool]
	frames, gate := []msgs.Frame{msgs.NewFrame(side, side, make([]byte, size))}, make(chan struct{})
	pixels := weak.Make(&frames[0].Pixels()[0])
	slow := sink(nodes.StepTopic, nodes.Queued, func(step *msgs.Step) error {
		<-gate
		return shared.Add(new(&step.Frames[0].Pixels()[0] == pixels.Value()))
	})
	Start(t, realTime, source(nodes.StepTopic, &p), slow, faults(&raised))

	const fitting = nodes.QueueBytes / size
	for sent := range fitting + 1 {
		if len(raised.All()) > 0 {
			t.Fatalf("a fault came after only %d steps", sent)
		}
		p.Publish(&msgs.Step{Frames: frames, NextFrames: frames})
	}
	if len(raised.Last().Causes) != 1 {
		t.Errorf("got faults %v", raised.All())
	}
	clear(frames)
	close(gate)
	Until(t, "the fault is withdrawn", func() bool { return len(raised.Last().Causes) == 0 })
	if got := shared.All(); len(got) != fitting+1 || !got[fitting] {
		t.Errorf("of each step, whether it shared the pixels: %v", got)
	}
	Until(t, "no spare slot holds the frame", func() bool {
		runtime.GC()
		return pixels.Value() == nil
	})
}
