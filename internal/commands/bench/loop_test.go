package bench

import (
	"io"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/sim"
)

func TestLoopTicksAllocateNothingWhileLearning(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs in real time, and the race detector allocates")
	}
	r, err := Loop(t.Context(), LoopOptions{
		Method:   "fql",
		Settings: map[string]any{"hidden": "8", "batch": "8"},
		Duration: 100 * time.Millisecond,
		Progress: io.Discard,
	})
	if err != nil || r.Idle.Ticks != 100 || r.Learning.Ticks != 100 ||
		r.Learning.MedianUS <= 0 || r.Updates == 0 || r.Allocs != 0 {
		t.Errorf("got %+v, and error %v", r, err)
	}
}

func TestCamerasAreTimed(t *testing.T) {
	o := Options{Method: "bc", Observations: 1, Actions: 1, Rows: 2, Cameras: true}
	if r, err := Act(t.Context(), o); err != nil || r.Allocs != 0 {
		t.Errorf("acting: %+v, and error %v", r, err)
	}
	env, err := newFilmedLags()
	if err != nil {
		t.Fatal(err)
	}
	defer env.Close()
	first := sim.Frames(env)[1]
	testpeer.Eventually(t, "another picture is decoded", func() bool {
		result, err := env.Step(make([]float32, loopActions))
		return err == nil && env.Spec().Cameras.Check(result.Frames) == nil && !result.Frames[1].SamePicture(first)
	})
}

func TestGraphCountsSteps(t *testing.T) {
	r, err := Graph(t.Context(), GraphOptions{Task: "pendulum", Method: "bc", Duration: 10 * time.Millisecond})
	if err != nil || !(r.StepsPerSecond > 0 && r.BareStepsPerSecond > 0) {
		t.Errorf("got %+v, and error %v", r, err)
	}
}

var litter []byte

func TestAnAllocationOnTheTickIsSeen(t *testing.T) {
	rig, err := newRig(loopTask(), new(lags).Spec(), "bc", nil)
	if err != nil {
		t.Fatal(err)
	}
	defer rig.remove()
	var allocs int64
	err = rig.run(t.Context(), nodes.Options{RealTime: true}, probe(func(s *nodes.Setup) {
		nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, func(*msgs.Observation) error {
			litter = make([]byte, 32)
			return nil
		})
		nodes.Subscribe(s, nodes.ObservationTopic, nodes.Newest, func(*msgs.Observation) error {
			for try := 0; allocs == 0 && try < 100; try++ {
				allocs = tickAllocations(50 * time.Millisecond)
			}
			return nodes.ErrFinished
		})
	}))
	if err != nil || allocs == 0 {
		t.Errorf("it saw %d allocations, with error %v", allocs, err)
	}
}
