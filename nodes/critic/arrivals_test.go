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
