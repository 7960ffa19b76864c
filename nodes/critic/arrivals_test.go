package critic

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/msgs"
)

func TestARolloutTakesOnlyTheNewestWeightsSteps(t *testing.T) {
	scalar := msgs.Fields{{Name: "x", Shape: []int{1}}}
	shape := msgs.BatchShape{Rows: 3, Chunk: 1, Horizon: 1, Gamma: 0.5}
	batch := msgs.NewBatch(msgs.Spec{Observation: scalar, Action: scalar}, shape)
	batch.Latent, batch.Ended = make([]float32, 3), make([]float32, 3)
	var a arrivals
	a.init()
	a.collect(batch, 2)
	for i, step := range []msgs.Step{
		{Weights: 1}, {Weights: 2}, {Weights: 2, Source: msgs.SourceOperator},
		{Weights: 2, Truncated: true}, {Weights: 2}, {Weights: 2, Terminated: true}, {Weights: 2},
	} {
		if a.rolloutReady() != (i == 6) {
			t.Errorf("before step %d, ready is %v", i, a.rolloutReady())
		}
		x := float32(i)
		step.Observation, step.Next = []float32{x}, []float32{30 + x}
		step.Action, step.Latent = []float32{10 + x}, []float32{20 + x}
		step.Reward = -x
		_ = a.add(&step)
	}
	want := &msgs.Batch{
		BatchShape:  shape,
		Observation: []float32{3, 4, 5},
		Action:      []float32{13, 14, 15},
		Latent:      []float32{23, 24, 25},
		Next:        []float32{33, 34, 35},
		Valid:       []float32{1, 1, 1},
		Reward:      []float32{-3, -4, -5},
		Discount:    []float32{0.5, 0.5, 0},
		Ended:       []float32{1, 0, 1},
	}
	if diff := cmp.Diff(want, batch); diff != "" {
		t.Error(diff)
	}
}

func TestARolloutHasEachCamerasHistory(t *testing.T) {
	spec := msgs.Spec{Cameras: msgs.Cameras{{Name: "a", Width: 1, Height: 1}, {Name: "b", Width: 1, Height: 1}}}
	batch := msgs.NewBatch(spec, msgs.BatchShape{Rows: 2, Chunk: 1, History: 2})
	batch.Ended = make([]float32, 2)
	a := arrivals{history: 2}
	a.init()
	a.collect(batch, 0)
	at := func(time byte) []msgs.Frame {
		return []msgs.Frame{msgs.NewFrame(1, 1, []byte{time, 0, 0}), msgs.NewFrame(1, 1, []byte{0, 0, time})}
	}
	for time := range byte(2) {
		_ = a.add(&msgs.Step{Frames: at(time + 1), NextFrames: at(time + 2)})
	}
	got := [][]byte{batch.Frames[0].Pixels, batch.NextFrames[1].Pixels}
	want := [][]byte{{1, 0, 0, 1, 0, 0, 2, 0, 0, 1, 0, 0}, {0, 0, 2, 0, 0, 1, 0, 0, 3, 0, 0, 2}}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestAnOperatorsMarksCorrectTheSuccessRate(t *testing.T) {
	var a arrivals
	a.init()
	mark := func(episode uint64, verdict msgs.Verdict) { _ = a.mark(&msgs.Mark{Episode: episode, Verdict: verdict}) }
	mark(0, msgs.VerdictNoSuccess) // it overtakes the steps
	for episode, success := range []bool{true, true, true, false} {
		_ = a.add(&msgs.Step{Episode: uint64(episode), Success: success, Terminated: true})
	}
	mark(1, msgs.VerdictNoSuccess)
	mark(1, msgs.VerdictNoSuccess)
	values := map[string]float64{}
	if a.report(values, true); values["episode_success"] != 0.25 {
		t.Errorf("it reports %v", values)
	}
	mark(3, msgs.VerdictSuccess)
	if recent := a.sinceMilestone(); recent.successes != 2 || a.tally.successes != 0 {
		t.Errorf("the tallies are %+v and %+v", recent, a.tally)
	}
}
