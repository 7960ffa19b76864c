package bench

import (
	"io"
	"testing"
	"time"
)

func TestLoopTicksAllocateNothingWhileLearning(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs in real time, and the race detector allocates")
	}
	r, err := Loop(t.Context(), LoopOptions{
		Method: "fql", Settings: map[string]any{"hidden": "8", "batch": "8"}, Duration: 100 * time.Millisecond, Progress: io.Discard,
	})
	if err != nil || r.Idle.Ticks != 100 || r.Learning.Ticks != 100 || r.Learning.MedianUS <= 0 || r.Updates == 0 || r.Allocs != 0 {
		t.Errorf("got %+v, and error %v", r, err)
	}
}

func TestGraphCountsSteps(t *testing.T) {
	r, err := Graph(t.Context(), GraphOptions{Task: "pendulum", Method: "bc", Duration: 10 * time.Millisecond})
	if err != nil || !(r.StepsPerSecond > 0 && r.BareStepsPerSecond > 0) {
		t.Errorf("got %+v, and error %v", r, err)
	}
}
