package methods

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/stride-rl/stride/msgs"
)

// Rewards that have nothing to do with what the robot did still change a policy: if their mean is positive, it
// learns never to finish. Such rewards show in that similar steps do not earn similar ones.

const (
	// The check compares up to mostProbes unusual rewards, and needs leastProbes, with their neighbours'.
	leastProbes, mostProbes, neighbours = 20, 256, 8
	// telling is the agreement, in standard errors, that chance does not reach.
	telling = 4
	// Rewards are sparse if fewer than this share of steps earn an unusual one.
	sparseShare = 0.05
	// endWeight keeps the steps that end an episode together, apart from the steps before them.
	endWeight = 1000
)

const noiseWarning = "the rewards do not depend on what the robot did: similar steps earn no more alike than any " +
	"others. The policy will be left as it is. Check that each reward belongs to its step, " +
	"or give reward_scale to learn from them anyway"

// checkRewards decides whether a method that tunes a policy by rewards is to ignore them.
func (l *Learner) checkRewards(s msgs.Statistics, draw func(*msgs.Batch) error) (warnings []string, err error) {
	spec, t := l.setup.Spec, tdOf(l.algorithm)
	// A reward may depend on something that only a camera sees.
	if !l.plan.NeedsPolicy || t == nil || l.setup.Settings["reward_scale"] != nil || len(spec.Cameras) > 0 {
		return nil, nil
	}
	rows := min(max(sampleValues/8/(2*spec.Observation.Size()+spec.Action.Size()), 16), sampleRows)
	sample := msgs.NewBatch(spec, msgs.BatchShape{Rows: rows, Chunk: 1, Horizon: 1, Gamma: 1})
	if err := draw(sample); err != nil {
		return nil, err
	}
	steps := distinctSteps(sample)
	probes := slices.DeleteFunc(slices.Clone(steps), func(s *rewardedStep) bool { return s.side == 0 })
	// A rare bonus along the way has no neighbour that shares it. Only a success is sure to stand out.
	if sparse := float64(len(probes)) < sparseShare*float64(len(steps)); sparse && s.Successes == 0 {
		return nil, nil
	}
	if len(probes) < leastProbes || agreement(probes[:min(len(probes), mostProbes)], steps) >= telling {
		return nil, nil
	}
	l.state.IgnoresRewards = true
	return []string{noiseWarning}, nil
}

// rewardedStep is a transition in standard units. Its reward is on one side of the median, or 0 if it is the median.
type rewardedStep struct {
	place []float32
	side  float64
}

// distinctSteps leaves out the repeats in a sample, as each would be its own nearest neighbour.
func distinctSteps(sample *msgs.Batch) (steps []*rewardedStep) {
	places := make([][]float32, sample.Rows)
	for _, part := range [][]float32{sample.Observation, sample.Action, sample.Next} {
		width := len(part) / sample.Rows
		for i := range width {
			values := valuesAt(part, width, i)
			_, spread := meanAndStd(values)
			for row, x := range values {
				places[row] = append(places[row], x/max(spread, stillSpread))
			}
		}
	}
	median := quantile(slices.Sorted(slices.Values(sample.Reward)), 0.5)
	seen := map[string]bool{}
	for row, place := range places {
		if key := fmt.Sprintf("%b", place); !seen[key] {
			seen[key] = true
			side := float64(cmp.Compare(sample.Reward[row], median))
			steps = append(steps, &rewardedStep{append(place, endWeight*sample.Discount[row]), side})
		}
	}
	return steps
}

// agreement is how far the probes' nearest steps are on their side of the median, in standard errors of chance.
func agreement(probes, steps []*rewardedStep) float64 {
	var mean, square, sum float64
	for _, s := range steps {
		mean += s.side / float64(len(steps))
		square += s.side * s.side / float64(len(steps))
	}
	for _, probe := range probes {
		for _, near := range probe.nearest(steps) {
			sum += probe.side * (near.side - mean)
		}
	}
	return sum / math.Sqrt((square-mean*mean)*float64(len(probes)*neighbours))
}

func (s *rewardedStep) nearest(steps []*rewardedStep) (found []*rewardedStep) {
	var distances []float32
	for _, other := range steps {
		var distance float32
		for i, x := range other.place {
			distance += (x - s.place[i]) * (x - s.place[i])
		}
		if at, _ := slices.BinarySearch(distances, distance); at < neighbours && other != s {
			distances, found = slices.Insert(distances, at, distance), slices.Insert(found, at, other)
			distances, found = distances[:min(len(found), neighbours)], found[:min(len(found), neighbours)]
		}
	}
	return found
}
