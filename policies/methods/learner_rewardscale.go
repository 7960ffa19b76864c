package methods

import (
	"fmt"
	"math"
	"slices"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
)

// The variables that map rewards to the critics' units. Only the scale is in every policy.
const (
	rewardScale  = "reward/scale"
	rewardOffset = "reward/offset"
	rewardFloor  = "reward/floor"
)

const (
	// typicalReward is the root mean square that rewards are scaled to. At a discount of 0.99 it
	// keeps values within tens, which a small network reaches in a few thousand updates.
	typicalReward = 0.2
	// A penalty that is hugePenalty times any other reward's distance from the median would drown
	// them all, and counts as countedPenalty times that distance.
	hugePenalty, countedPenalty = 100, 10
	// An offset of this many standard deviations drowns the differences between rewards.
	hugeOffset = 10
)

// scalesRewards reports whether the critics are new, so that their units are still to be chosen.
func (l *Learner) scalesRewards() bool { return tdOf(l.algorithm) != nil && !l.inheritsCritics }

// scaleRewards stores the factor for rewards whose root mean square is size, unless the user gave one.
func (l *Learner) scaleRewards(size float64) {
	scale := tdOf(l.algorithm).RewardScale
	if scale == 0 {
		scale = 1
		if size > 0 {
			scale = typicalReward / size
		}
	}
	l.setScale(rewardScale, nn.Tensor{Data: []float32{float32(scale)}})
}

// fitRewards scales rewards so that neither a rare, huge penalty nor a constant hides the rest. The
// statistics cover every step, and so the rare ones that the sample may lack.
func (l *Learner) fitRewards(s msgs.Statistics, sample []float32) (warnings []string) {
	mean, std := s.RewardMean, s.RewardStd
	if tdOf(l.algorithm).RewardScale != 0 {
		l.scaleRewards(0)
		return nil
	}
	sorted := slices.Sorted(slices.Values(sample))
	median := quantile(sorted, 0.5)
	usual := max(s.RewardMax-median, median-quantile(sorted, 5*tail))
	if usual > 0 && median-s.RewardMin > hugePenalty*usual {
		floor := median - countedPenalty*usual
		for i := range sorted {
			sorted[i] = max(sorted[i], floor)
		}
		mean, std = meanAndStd(sorted)
		l.setScale(rewardFloor, nn.Tensor{Data: []float32{floor - median, median}, Shape: []int{1, 2}})
		warnings = append(warnings, fmt.Sprintf(
			"a reward of %.6g would drown all the others, which lie within %.3g of %.3g, "+
				"so the critics count it as %.3g; give reward_scale to take rewards as they are",
			s.RewardMin, usual, median, floor))
	}

	if std > 0 && abs(mean) > hugeOffset*std {
		switch {
		case s.Terminations == 0 && tdOf(l.algorithm).Gamma < 1:
			l.setScale(rewardOffset, nn.Tensor{Data: []float32{mean}})
			mean = 0
		case mean > 0 && s.Successes > 0:
			warnings = append(warnings, fmt.Sprintf(
				"every step earns a reward of about %.4g, and a success ends that, "+
					"so the policy will learn to avoid succeeding; take the constant out of the reward", mean))
		case mean < 0 && s.Successes < s.Terminations && s.Successes > 0:
			warnings = append(warnings, fmt.Sprintf(
				"every step earns a reward of about %.4g, and a failure ends that as a success does, "+
					"so the policy may learn to fail; take the constant out of the reward", mean))
		case mean > 0 && abs(mean) > 10*hugeOffset*std:
			warnings = append(warnings, fmt.Sprintf(
				"every step earns a reward of about %.4g, which drowns differences of %.3g, "+
					"so the policy will learn little but to keep its episode going; "+
					"take the constant out of the reward", mean, std))
		}
	}
	l.scaleRewards(math.Hypot(float64(mean), float64(std)))
	return warnings
}

// scaledReward maps a batch's discounted sums of rewards to the critics' units.
func (l *Learner) scaledReward(b *nn.Builder, reward, discount *Node) *Node {
	has := l.store.Get(func(name string) bool { return name == rewardFloor || name == rewardOffset })
	gamma, horizon := float64(l.plan.Batch.Gamma), float64(l.plan.Batch.Horizon)
	if t, found := has[rewardFloor]; found && len(t.Data) == 2 {
		// The floor is on a row's sum: one counted penalty, beside the usual reward on its other steps.
		steps := horizon
		if gamma < 1 {
			steps = (1 - math.Pow(gamma, horizon)) / (1 - gamma)
		}
		penalty, usual := float64(t.Data[0]), float64(t.Data[1])
		reward = MaxScalar(reward, penalty+min(usual, usual*steps))
	}
	if _, found := has[rewardOffset]; found && gamma < 1 {
		// This takes offset/(1-gamma) from every value, at a termination too, so the best policy stays the same.
		reward = Sub(reward, Mul(OneMinus(discount), DivScalar(b.Variable(rewardOffset, nil), 1-gamma)))
	}
	return Mul(reward, b.Variable(rewardScale, nn.Fill(1)))
}
