package replaylog

import (
	"math"
	"slices"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/msgs"
)

const (
	// An episode is idle if no action moves by more than this share of its range.
	idleShare = 0.01
	// It is saturated if more than this share of its actions' values are at a bound.
	saturatedShare = 0.5
	// An outlier is so many robust standard deviations from the median, as Iglewicz and Hoaglin advise. It
	// must also differ by a share of the median, lest a step more or less count among episodes of one length.
	outlierDeviations, outlierShare = 3.5, 0.1
	leastForOutliers                = 8
)

// Review is what helps to decide which episodes to keep.
type Review struct {
	Good   int `json:"good"`
	Bad    int `json:"bad"`
	Scored int `json:"scored"`
	// Score describes the scores, if there are any.
	Score Spread `json:"score,omitzero"`
	// Terms describes each named reward term's sum over an episode.
	Terms map[string]Spread `json:"reward_terms,omitempty"`

	Idle      int `json:"idle"`
	Saturated int `json:"saturated"`
	Outliers  int `json:"outliers"`

	termNames []string
}

// Traits is what a Review knows of one episode.
type Traits struct {
	// Of Good, Bad and Score, the latest mark alone holds.
	Good  bool     `json:"good"`
	Bad   bool     `json:"bad"`
	Score *float32 `json:"score,omitempty"`
	// Terms holds the sum of each named reward term. A Catalog leaves it out.
	Terms map[string]float64 `json:"reward_terms,omitempty"`

	Idle      bool `json:"idle"`
	Saturated bool `json:"saturated"`
	Outlier   bool `json:"outlier"`

	sources         [len(SourceNames)]int // steps
	terms           []float64
	values, atBound int // of its actions
	// reach follows each element of the action, until one is sure to have moved wherever it began.
	reach []reach
	moved bool
}

type reach struct{ First, Least, Most float32 }

// StepsBy returns how many of the episode's steps a source chose.
func (t *Traits) StepsBy(by msgs.Source) int { return t.sources[min(int(by), len(SourceNames)-1)] }

func (t *Traits) observe(s *msgs.Step, action []Range) {
	for i, x := range s.RewardTerms {
		if i == len(t.terms) {
			t.terms = append(slices.Grow(t.terms, len(s.RewardTerms)-i), 0)
		}
		if finite.Is(x) {
			t.terms[i] += float64(x)
		}
	}
	if t.values == 0 {
		t.reach = make([]reach, len(s.Action))
		for i, x := range s.Action {
			t.reach[i] = reach{x, x, x}
		}
	}
	for i, x := range s.Action {
		t.values++
		t.atBound += count(action[i].atBound(x))
		if t.moved {
			continue
		}
		r := &t.reach[i]
		r.Least, r.Most = min(r.Least, x), max(r.Most, x)
		if action[i].isMove((r.Most - r.Least) / 2) {
			t.moved, t.reach = true, nil
		}
	}
}

func (t *Traits) join(later *Traits) {
	for i, steps := range later.sources {
		t.sources[i] += steps
	}
	for i, sum := range later.terms {
		if i == len(t.terms) {
			t.terms = append(t.terms, 0)
		}
		t.terms[i] += sum
	}
	if t.values == 0 {
		t.reach = later.reach
	}
	for i := range min(len(t.reach), len(later.reach)) {
		r := &t.reach[i]
		r.Least, r.Most = min(r.Least, later.reach[i].Least), max(r.Most, later.reach[i].Most)
	}
	t.values, t.atBound, t.moved = t.values+later.values, t.atBound+later.atBound, t.moved || later.moved
}

func (r *Range) isMove(distance float32) bool {
	return r.Bounds != nil && float64(distance) > idleShare*float64(r.Bounds[1]-r.Bounds[0])
}

func (t *Traits) hasMoved(action []Range) bool {
	for i, r := range t.reach {
		if action[i].isMove(max(r.Most-r.First, r.First-r.Least)) {
			return true
		}
	}
	return t.moved
}

func (t *Traits) term(i int) float64 {
	if i >= len(t.terms) {
		return 0
	}
	return t.terms[i]
}

// nameTerms fills in the Terms of each episode.
func (info *Info) nameTerms() {
	for i := range info.List {
		t := &info.List[i].Traits
		t.Terms = map[string]float64{}
		for j, sum := range t.terms[:min(len(t.terms), len(info.termNames))] {
			t.Terms[info.termNames[j]] = sum
		}
	}
}

// review judges each episode, and then sums up those that are not discarded.
func (info *Info) review(ratings map[EpisodeID]msgs.Mark) {
	var kept []*Episode
	for i := range info.List {
		e := &info.List[i]
		e.rate(ratings[e.EpisodeID])
		e.Saturated = float64(e.atBound) > saturatedShare*float64(e.values)
		e.Idle = !e.hasMoved(info.Action) && !e.Saturated && e.values > len(info.Action)
		if !e.Discarded {
			kept = append(kept, e)
		}
	}
	markOutliers(kept, func(e *Episode) float64 { return e.Return })
	markOutliers(kept, func(e *Episode) float64 { return float64(e.Steps) })

	var scores []float64
	for _, e := range kept {
		info.Good += count(e.Good)
		info.Bad += count(e.Bad)
		info.Idle += count(e.Idle)
		info.Saturated += count(e.Saturated)
		info.Outliers += count(e.Outlier)
		if e.Score != nil {
			scores = append(scores, float64(*e.Score))
		}
	}
	info.Scored, info.Score, info.Terms = len(scores), spread(scores), map[string]Spread{}
	for i, name := range info.termNames {
		info.Terms[name] = spread(measureAll(kept, func(e *Episode) float64 { return e.term(i) }))
	}
}

func (t *Traits) rate(mark msgs.Mark) {
	t.Good, t.Bad = mark.Verdict == msgs.VerdictGood, mark.Verdict == msgs.VerdictBad
	if mark.Verdict == msgs.VerdictScore {
		t.Score = new(mark.Score)
	}
}

func measureAll(episodes []*Episode, measure func(*Episode) float64) []float64 {
	values := make([]float64, len(episodes))
	for i, e := range episodes {
		values[i] = measure(e)
	}
	return values
}

func markOutliers(episodes []*Episode, measure func(*Episode) float64) {
	if len(episodes) < leastForOutliers {
		return
	}
	middle := median(measureAll(episodes, measure))
	distances := measureAll(episodes, func(e *Episode) float64 { return math.Abs(measure(e) - middle) })
	// Either factor gives the standard deviation of normal data. The median distance is 0 if most are alike.
	deviation := 1.4826 * median(distances)
	if deviation == 0 {
		deviation = 1.2533 * spread(distances).Mean
	}
	limit := max(outlierDeviations*deviation, outlierShare*math.Abs(middle))
	for i, e := range episodes {
		e.Outlier = e.Outlier || distances[i] > limit
	}
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
