// Package synthetic makes up a robot and its experience, for checks that need numbers but no task.
// No scale is 1 and no offset is 0, so that a step that leaves one out gives another result.
package synthetic

import (
	"math/rand/v2"
	"slices"

	"github.com/stride-rl/stride/msgs"
)

// Spec describes an arm with three joints.
func Spec() msgs.Spec {
	joints := []string{"shoulder", "elbow", "wrist"}
	return msgs.Spec{
		Rate: 50,
		Observation: msgs.Fields{
			{Name: "position", Shape: []int{3}, Type: msgs.Float32, Unit: "rad", Names: joints},
			{Name: "goal", Shape: []int{2}, Type: msgs.Float32, Unit: "m"},
		},
		Action: msgs.Fields{{
			Name: "effort", Shape: []int{3}, Type: msgs.Float32, Unit: "N m", Names: joints, Control: msgs.Effort,
			Low: []float32{-40, 0.5, -0.03}, High: []float32{25, 3, 0.01},
		}},
	}
}

// Statistics describes the experience in a Batch.
func Statistics(spec msgs.Spec) msgs.Statistics {
	s := msgs.Statistics{Steps: 1000, RewardMean: -1, RewardStd: 1.2, RewardMin: -3, RewardMax: 1}
	for i := range spec.Observation.Size() {
		mean, std := spread(i)
		s.ObservationMean, s.ObservationStd = append(s.ObservationMean, mean), append(s.ObservationStd, std)
	}
	return s
}

func spread(element int) (mean, std float32) {
	return 1.5 - float32(element%5), 0.3 + 0.6*float32(element%4)
}

// Observe fills rows of observations.
func Observe(spec msgs.Spec, rng *rand.Rand, rows []float32) {
	size := spec.Observation.Size()
	for i := range rows {
		mean, std := spread(i % size)
		rows[i] = mean + std*float32(rng.NormFloat64())
	}
}

// Batch returns random transitions. It can serve as a rollout too.
func Batch(spec msgs.Spec, shape msgs.BatchShape, seed uint64) *msgs.Batch {
	rng := rand.New(rand.NewPCG(seed, 0))
	b := msgs.NewBatch(spec, shape)
	b.Latent, b.Ended = make([]float32, len(b.Action)), make([]float32, shape.Rows)
	Observe(spec, rng, b.Observation)
	Observe(spec, rng, b.Next)
	for _, frames := range slices.Concat(b.Frames, b.NextFrames) {
		for i := range frames.Pixels {
			frames.Pixels[i] = byte(rng.Uint32())
		}
	}
	low, high := spec.Action.Bounds()
	for i := range b.Action {
		joint := i % len(low)
		b.Action[i] = low[joint] + (high[joint]-low[joint])*(0.02+0.96*rng.Float32())
		b.Latent[i] = float32(rng.NormFloat64())
	}
	for i := range b.Valid {
		b.Valid[i] = 1
	}
	for i := range b.Proposed {
		b.Proposed[i] = b.Action[len(b.Action)-len(b.Proposed)+i] // another row's
	}
	for i := range b.Corrected {
		b.Corrected[i] = float32(min(i%5, 1))
	}
	for i := range b.Rating {
		b.Rating[i] = rng.Float32() - 0.5
	}
	for row := range shape.Rows {
		b.Reward[row], b.Discount[row] = 4*rng.Float32()-3, shape.Gamma
		if row%7 == 6 {
			b.Discount[row], b.Ended[row] = 0, 1
		}
	}
	return b
}
