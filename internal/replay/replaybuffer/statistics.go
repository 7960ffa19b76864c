package replaybuffer

import (
	"math"

	"github.com/stride-rl/stride/msgs"
)

// Demonstrations describes the episodes that were loaded as data, or finished wholly by a script
// or an operator.
type Demonstrations struct {
	Episodes, Steps int
	PlaySteps       int     // those in data whose episodes go on through the goal
	Return, Success float64 // means
}

// Demonstrations summarises the demonstrations that have not been discarded.
func (b *Buffer) Demonstrations() Demonstrations {
	if b.demonstrations != nil {
		return *b.demonstrations
	}
	var d Demonstrations
	for i := range b.episodes {
		e := &b.episodes[i]
		if !e.demonstrated() {
			continue
		}
		d.Episodes++
		d.Steps += e.held[demos]
		if e.origin.goalIsTerminal {
			d.PlaySteps += e.held[demos]
		}
		d.Return += e.rewards
		if e.success {
			d.Success++
			if e.origin.noRewards {
				d.Return++
			}
		}
	}
	d.Return, d.Success = d.Return/float64(max(d.Episodes, 1)), d.Success/float64(max(d.Episodes, 1))
	b.demonstrations = &d
	return d
}

func (e *episode) demonstrated() bool {
	return !e.mixed && !e.discarded && e.held[demos] > 0 && (e.ended || e.origin.allDemos)
}

// Statistics summarises the steps that can be drawn. It reads them all.
func (b *Buffer) Statistics() msgs.Statistics {
	stats := msgs.Statistics{
		ObservationMean: make([]float32, b.observation),
		ObservationStd:  make([]float32, b.observation),
	}
	observation := make([]moments, b.observation)
	var reward moments
	for i := range b.stores {
		s := &b.stores[i]
		for slot := range s.held() {
			r := s.nth(slot)
			if b.episodes[r.episode].leftOut() {
				continue
			}
			if stats.Steps++; stats.Steps == 1 {
				stats.RewardMin, stats.RewardMax = r.totalReward(), r.totalReward()
			}
			stats.RewardMin = min(stats.RewardMin, r.totalReward())
			stats.RewardMax = max(stats.RewardMax, r.totalReward())
			if r.terminated || r.succeeded {
				if stats.Terminations++; b.episodes[r.episode].success {
					stats.Successes++
				}
			}
			weight := 1 / float64(stats.Steps)
			reward.add(r.totalReward(), weight)
			for j, x := range r.values(b.action + b.observation)[b.action:] {
				observation[j].add(x, weight)
			}
		}
	}
	stats.RewardMean, stats.RewardStd = reward.result(stats.Steps)
	for j, m := range observation {
		stats.ObservationMean[j], stats.ObservationStd[j] = m.result(stats.Steps)
	}
	return stats
}

// moments is Welford's running mean and sum of squared deviations.
type moments struct{ mean, squares float64 }

// add takes the nth value, with a weight of 1/n.
func (m *moments) add(x float32, weight float64) {
	delta := float64(x) - m.mean
	m.mean += delta * weight
	m.squares += delta * (float64(x) - m.mean)
}

func (m moments) result(n int) (mean, std float32) {
	return float32(m.mean), float32(math.Sqrt(m.squares / float64(max(n, 1))))
}
