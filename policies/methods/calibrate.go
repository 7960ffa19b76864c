package methods

import (
	"math"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

const (
	// typicalReward is the root mean square that rewards are scaled to. At a discount of 0.99 it
	// keeps values within tens, which a small network reaches in a few thousand updates.
	typicalReward = 0.2
	// stillSpread is the spread below which an observation is taken to be constant.
	stillSpread = 1e-5
	// warmupSpread is the least spread taken from random steps. They see little of a task, and
	// magnifying what they saw would throw a better policy's observations far out of range.
	warmupSpread = 0.2
)

// Calibrate fixes the scales of observations and rewards from the first experience. Call it once,
// before the first update. What a parent policy has already fixed stays as it is.
func (l *Learner) Calibrate(s msgs.Statistics) {
	scales := map[string]nn.Tensor{}
	if l.algorithm.common().Normalize && l.setup.From == nil && s.Steps > 1 {
		spread := make([]float32, len(s.ObservationStd))
		for i, std := range s.ObservationStd {
			switch {
			case std < stillSpread:
				spread[i] = 1
			case !l.plan.NeedsData:
				spread[i] = max(std, warmupSpread)
			default:
				spread[i] = std
			}
		}
		shape := []int{1, l.setup.Spec.Observation.Size()}
		scales[policies.ObservationMean] = nn.Tensor{Shape: shape, Data: s.ObservationMean}
		scales[policies.ObservationStd] = nn.Tensor{Shape: shape, Data: spread}
	}

	if t := tdOf(l.algorithm); t != nil && (l.setup.From == nil || l.setup.From.Design.Critic == nil) {
		scale := t.RewardScale
		if scale == 0 {
			scale = 1
			if size := math.Hypot(float64(s.RewardMean), float64(s.RewardStd)); size > 0 {
				scale = typicalReward / size
			}
		}
		scales[rewardScale] = nn.Tensor{Data: []float32{float32(scale)}}
	}
	if err := l.store.Set(scales); err != nil {
		panic("methods: the statistics are of another Spec: " + err.Error())
	}
}
