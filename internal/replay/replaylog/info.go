package replaylog

import (
	"math"
	"slices"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/msgs"
)

// Info summarises recorded experience. Discarded episodes count in Discarded and nowhere else.
type Info struct {
	Task        string  `json:"task,omitempty"`
	Rate        float64 `json:"rate"`
	Episodes    int     `json:"episodes"`
	Transitions int     `json:"transitions"`
	// Terminated and Truncated count episodes by how they end. The rest stop without saying.
	Terminated int `json:"terminated"`
	Truncated  int `json:"truncated"`
	Successes  int `json:"successes"`
	Discarded  int `json:"discarded"`

	HasRewards bool    `json:"has_rewards"`
	RewardSum  float64 `json:"reward_sum"`
	Return     Spread  `json:"return"`
	Length     Spread  `json:"length"`

	// Sources counts steps by who chose the action.
	Sources map[string]int `json:"sources"`
	// TakeoverShare is the share of steps that an operator drove while a policy was running.
	TakeoverShare float64 `json:"takeover_share"`
	// NotFinite counts the steps that hold a NaN or an infinity. Learning leaves them out.
	NotFinite int `json:"not_finite"`
	Review

	// Tasks counts the episodes of each task, if there are several.
	Tasks map[string]int `json:"tasks,omitempty"`

	Observation []Range      `json:"observation"`
	Action      []Range      `json:"action"`
	Cameras     msgs.Cameras `json:"cameras,omitempty"`

	// List has the episodes in the order that they began, with the discarded ones.
	List []Episode `json:"-"`
	// NextEpisode is above the number of every episode.
	NextEpisode uint64 `json:"-"`
}

// Spread describes one number of each episode.
type Spread struct {
	Mean float64 `json:"mean"`
	Std  float64 `json:"std"`
	Min  float64 `json:"min"`
	Max  float64 `json:"max"`
}

// Range describes one element of the observation or the action.
type Range struct {
	Name string  `json:"name"`
	Unit string  `json:"unit,omitempty"`
	Min  float32 `json:"min"`
	Max  float32 `json:"max"`
	Mean float64 `json:"mean"`
	// Bounds is the Spec's low and high, if it has them.
	Bounds []float32 `json:"bounds,omitempty"`
	// Saturation is the share of values at or beyond a bound, to a thousandth of the half-range.
	Saturation float64 `json:"saturation"`

	count, saturated int
}

// EpisodeID identifies an episode within one Source.
type EpisodeID struct {
	Robot   string `json:"robot"`
	Episode uint64 `json:"episode"`
}

// Episode summarises one episode.
type Episode struct {
	EpisodeID
	Steps      int     `json:"steps"`
	Return     float64 `json:"return"`
	Terminated bool    `json:"terminated"`
	Truncated  bool    `json:"truncated"`
	Success    bool    `json:"success"`
	Discarded  bool    `json:"discarded"`
	Takeover   int     `json:"takeover_steps"`
	// Task is set in data whose episodes have tasks of their own.
	Task string `json:"task,omitempty"`
	Traits

	policyRan bool
	claim     Claim
	late      Payment // what a mark has earned it
}

// Verdicts holds what the marks of a Source say of its episodes. Success holds false for an episode
// whose success was taken back, and nothing for one that was never marked so.
type Verdicts struct {
	Discarded, Success map[EpisodeID]bool
	ratings            map[EpisodeID]msgs.Mark // the latest
}

func newVerdicts() Verdicts {
	return Verdicts{map[EpisodeID]bool{}, map[EpisodeID]bool{}, map[EpisodeID]msgs.Mark{}}
}

// ReadVerdicts reads the marks of a Source. They come after the steps that they judge.
func ReadVerdicts(source Source) (Verdicts, error) {
	v := newVerdicts()
	return v, source.Read(nil, func(m msgs.Mark) error {
		v.add(m)
		return nil
	})
}

func (v Verdicts) add(m msgs.Mark) {
	switch id := (EpisodeID{m.Robot, m.Episode}); m.Verdict {
	case msgs.VerdictDiscard, msgs.VerdictKeep:
		v.Discarded[id] = m.Verdict == msgs.VerdictDiscard
	case msgs.VerdictSuccess, msgs.VerdictNoSuccess:
		v.Success[id] = m.Verdict == msgs.VerdictSuccess
	case msgs.VerdictGood, msgs.VerdictBad, msgs.VerdictScore, msgs.VerdictUnrated:
		if m.Verdict != msgs.VerdictScore || finite.Is(m.Score) {
			v.ratings[id] = m
		}
	}
}

// SourceNames has a name for each msgs.Source, and then one for any other.
var SourceNames = [...]string{"policy", "operator", "scripted", "random", "guard", "imported", "unknown"}

// SourceName names who chose an action.
func SourceName(source msgs.Source) string { return SourceNames[min(int(source), len(SourceNames)-1)] }

// Bad counts the episodes that are marked bad and not discarded.
func (v Verdicts) Bad() (n int) {
	for id, mark := range v.ratings {
		n += count(mark.Verdict == msgs.VerdictBad && !v.Discarded[id])
	}
	return n
}

// Summarise reads the whole of a Source.
func Summarise(source Source) (*Info, error) {
	verdicts, err := ReadVerdicts(source)
	if err != nil {
		return nil, err
	}
	info, places := newInfo(source.Header()), map[EpisodeID]int{}
	err = FramesOnlyFor(source, nil).Read(func(s *msgs.Step) error {
		id := EpisodeID{s.Robot, s.Episode}
		place, known := places[id]
		if !known {
			place, places[id] = len(info.List), len(info.List)
			info.List = append(info.List, Episode{EpisodeID: id, Discarded: verdicts.Discarded[id]})
		}
		info.add(&info.List[place], s)
		return nil
	}, nil)
	if err != nil {
		return nil, err
	}
	info.conclude(source.Header(), verdicts)
	info.nameTerms()
	return info, nil
}

func newInfo(h Header) *Info {
	return &Info{
		Task: h.Task, Rate: h.Spec.Rate, HasRewards: !h.NoRewards, Sources: map[string]int{},
		Observation: newRanges(h.Spec.Observation), Action: newRanges(h.Spec.Action), Cameras: h.Spec.Cameras,
		Review: Review{termNames: h.Spec.RewardTerms},
	}
}

// conclude applies the marks, once List has all its steps, and sums it up.
func (info *Info) conclude(h Header, verdicts Verdicts) {
	for i := range info.List {
		e := &info.List[i]
		e.Discarded = verdicts.Discarded[e.EpisodeID]
		if success, marked := verdicts.Success[e.EpisodeID]; marked {
			e.Success = success
		}
	}
	info.settleList()
	info.total()
	info.countTasks(h)
	info.review(verdicts.ratings)
}

// add counts a step, whose action has the given bounds.
func (e *Episode) add(s *msgs.Step, action []Range, successTerm int) (isFinite bool) {
	e.Steps++
	e.Terminated, e.Truncated = s.Terminated, s.Truncated && !s.Terminated
	e.Success = e.Success || s.Success
	e.policyRan = e.policyRan || s.Source == msgs.SourcePolicy || len(s.Proposed) > 0
	e.sources[min(int(s.Source), len(SourceNames)-1)]++
	if isFinite = Finite(s); isFinite {
		e.Return += float64(s.Reward)
		e.observe(s, action)
		e.claim.Add(s, successTerm)
	}
	return isFinite
}

// join adds the steps of a later part of the same episode.
func (e *Episode) join(later *Episode) {
	e.Steps += later.Steps
	e.Return += later.Return
	e.Terminated, e.Truncated = later.Terminated, later.Truncated
	e.Success, e.policyRan = e.Success || later.Success, e.policyRan || later.policyRan
	e.claim.join(later.claim)
	e.Traits.join(&later.Traits)
}

func (info *Info) add(e *Episode, s *msgs.Step) {
	isFinite := e.add(s, info.Action, SuccessTerm(info.termNames))
	if e.Discarded {
		return
	}
	info.Sources[SourceName(s.Source)]++
	if !isFinite {
		info.NotFinite++
		return
	}
	for i, x := range s.Observation {
		info.Observation[i].add(x)
	}
	for i, x := range s.Action {
		info.Action[i].add(x)
	}
}

// Finite reports whether all the numbers that learning takes from a step are finite.
func Finite(s *msgs.Step) bool {
	probe := s.Reward * 0 // stays 0 unless it meets a NaN or an infinity
	for _, values := range [...][]float32{s.Observation, s.Action, s.Next} {
		for _, x := range values {
			probe += x * 0
		}
	}
	return probe == 0
}

func (info *Info) total() {
	var returns, lengths []float64
	takeover := 0
	for i := range info.List {
		e := &info.List[i]
		info.NextEpisode = max(info.NextEpisode, e.Episode+1)
		if e.policyRan { // or else it is a demonstration
			e.Takeover = e.sources[msgs.SourceOperator]
		}
		if e.Discarded {
			info.Discarded++
			continue
		}
		info.Episodes++
		info.Transitions += e.Steps
		info.RewardSum += e.Return
		info.Terminated += count(e.Terminated)
		info.Truncated += count(e.Truncated)
		info.Successes += count(e.Success)
		takeover += e.Takeover
		returns, lengths = append(returns, e.Return), append(lengths, float64(e.Steps))
	}
	info.Return, info.Length = spread(returns), spread(lengths)
	info.TakeoverShare = float64(takeover) / float64(max(info.Transitions, 1))
	for _, ranges := range [][]Range{info.Observation, info.Action} {
		for i := range ranges {
			r := &ranges[i]
			r.Mean /= float64(max(r.count, 1))
			r.Saturation = float64(r.saturated) / float64(max(r.count, 1))
		}
	}
}

func count(b bool) int {
	if b {
		return 1
	}
	return 0
}

func spread(values []float64) Spread {
	if len(values) == 0 {
		return Spread{}
	}
	var sum, squares float64
	for _, x := range values {
		sum += x
	}
	n := float64(len(values))
	for _, x := range values {
		squares += (x - sum/n) * (x - sum/n)
	}
	return Spread{sum / n, math.Sqrt(squares / n), slices.Min(values), slices.Max(values)}
}

func newRanges(fields msgs.Fields) []Range {
	labels := fields.Labels()
	var ranges []Range
	for _, f := range fields {
		for i := range f.Size() {
			r := Range{Name: labels[len(ranges)], Unit: f.Unit}
			if len(f.Low) > 0 {
				r.Bounds = []float32{f.Low[i], f.High[i]}
			}
			ranges = append(ranges, r)
		}
	}
	return ranges
}

// add counts a value. Mean holds the sum until the end.
func (r *Range) add(x float32) {
	if r.count++; r.count == 1 || x < r.Min {
		r.Min = x
	}
	if r.count == 1 || x > r.Max {
		r.Max = x
	}
	r.Mean += float64(x)
	r.saturated += count(r.atBound(x))
}

func (r *Range) atBound(x float32) bool {
	if r.Bounds == nil {
		return false
	}
	margin := (r.Bounds[1] - r.Bounds[0]) / 2000
	return x <= r.Bounds[0]+margin || x >= r.Bounds[1]-margin
}
