package replaylog

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/stride-rl/stride/internal/config/formula"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/msgs"
)

// Where returns the episodes of List for which a condition holds, such as "return < 0 and not good".
// A comparison with a score that was never given holds for none.
func (info *Info) Where(condition string) ([]Episode, error) {
	places, err := info.Places(condition)
	var chosen []Episode
	for _, place := range places {
		chosen = append(chosen, info.List[place])
	}
	return chosen, err
}

// Places is Where, but gives the episodes' places in List.
func (info *Info) Places(condition string) (places []int, err error) {
	values, isCondition, err := info.evaluate(condition)
	if err == nil && !isCondition {
		err = errors.New("it is a number, where a condition such as `steps < 10` is needed")
	}
	if err != nil {
		return nil, inputerr.Errorf("cannot choose episodes by %.200q: %w", condition, err)
	}
	for place, holds := range values {
		if holds == 1 {
			places = append(places, place)
		}
	}
	return places, nil
}

// Measure returns the value of an expression for each episode of List. A missing score gives NaN.
func (info *Info) Measure(expression string) ([]float64, error) {
	values, _, err := info.evaluate(expression)
	if err != nil {
		return nil, inputerr.Errorf("cannot order episodes by %.200q: %w", expression, err)
	}
	return values, nil
}

func (info *Info) evaluate(expression string) (values []float64, isCondition bool, err error) {
	q := &query{info: info, values: map[string]formula.Value{}}
	program := formula.New(q.scope())
	value, err := program.Compile(expression)
	switch {
	case err != nil && !info.HasRewards:
		return nil, false, fmt.Errorf("%w (the data has no rewards, and so no return)", err)
	case err != nil:
		return nil, false, err
	case len(value.Data) != 1:
		return nil, false, fmt.Errorf("it gives %d numbers for an episode, not one", len(value.Data))
	}
	values = make([]float64, len(info.List))
	for i := range info.List {
		q.episode = info.List[i]
		for _, update := range q.updates {
			update()
		}
		program.Start()
		values[i] = value.Data[0]
	}
	return values, value.Condition, nil
}

// query shows one episode after another to an expression.
type query struct {
	info    *Info
	episode Episode
	values  map[string]formula.Value
	updates []func()
}

func (q *query) scope() formula.Scope {
	e := &q.episode
	q.values["episode"] = q.number(func() float64 { return float64(e.Episode) })
	q.values["steps"] = q.number(func() float64 { return float64(e.Steps) })
	q.values["takeover"] = q.number(func() float64 { return float64(e.Takeover) })
	q.values["scored"] = q.condition(func() bool { return e.Score != nil })
	q.values["score"] = q.number(func() float64 {
		if e.Score == nil {
			return math.NaN()
		}
		return asWritten(*e.Score)
	})
	if q.info.HasRewards {
		q.values["return"] = q.number(func() float64 { return e.Return })
	}
	if q.info.Rate > 0 {
		q.values["seconds"] = q.number(func() float64 { return float64(e.Steps) / q.info.Rate })
	}
	for i, name := range SourceNames {
		q.values[name] = q.number(func() float64 { return float64(e.sources[i]) / float64(e.Steps) })
	}
	for name, flag := range map[string]*bool{
		"success": &e.Success, "terminated": &e.Terminated, "truncated": &e.Truncated,
		"discarded": &e.Discarded, "good": &e.Good, "bad": &e.Bad,
		"idle": &e.Idle, "saturated": &e.Saturated, "outlier": &e.Outlier,
	} {
		q.values[name] = q.condition(func() bool { return *flag })
	}
	return formula.Scope{
		Values: q.values,
		Lookups: map[string]formula.Lookup{
			"term":  {Names: 1, Find: q.term},
			"robot": {Names: 1, Find: q.robot},
			"task":  {Names: 1, Find: q.task},
		},
		Random: rand.New(rand.NewPCG(0, 0)),
	}
}

// asWritten returns the number that the user typed, so that a score of 0.1 equals 0.1.
func asWritten(x float32) float64 {
	var written float64
	_, _ = fmt.Sscan(fmt.Sprint(x), &written) // any float32 prints as a number
	return written
}

func (q *query) number(of func() float64) formula.Value {
	data := make([]float64, 1)
	q.updates = append(q.updates, func() { data[0] = of() })
	return formula.Value{Data: data}
}

func (q *query) condition(holds func() bool) formula.Value {
	value := q.number(func() float64 { return float64(count(holds())) })
	value.Condition = true
	return value
}

func (q *query) term(names []string) (formula.Value, func(), error) {
	name, known := names[0], q.info.termNames
	place := slices.Index(known, name)
	if place < 0 {
		return formula.Value{}, nil, fmt.Errorf("the data has no reward term %q%s", name, suggest.Hint(name, known))
	}
	return q.number(func() float64 { return q.episode.term(place) }), nil, nil
}

func (q *query) robot(names []string) (formula.Value, func(), error) {
	if !slices.ContainsFunc(q.info.List, func(e Episode) bool { return e.Robot == names[0] }) {
		return formula.Value{}, nil, fmt.Errorf("the data has no episodes of a robot called %q", names[0])
	}
	return q.condition(func() bool { return q.episode.Robot == names[0] }), nil, nil
}

func (q *query) task(names []string) (formula.Value, func(), error) {
	of := func(e Episode) string { return cmp.Or(e.Task, q.info.Task) }
	if !slices.ContainsFunc(q.info.List, func(e Episode) bool { return of(e) == names[0] }) {
		hint := suggest.Hint(names[0], slices.Collect(maps.Keys(q.info.Tasks)))
		return formula.Value{}, nil, fmt.Errorf("the data has no episodes of the task %q%s", names[0], hint)
	}
	return q.condition(func() bool { return of(q.episode) == names[0] }), nil, nil
}

// Renumbered returns the episodes of a Source that numbers lists, with their marks, under those numbers.
func Renumbered(source Source, numbers map[EpisodeID]uint64) Source {
	header := source.Header()
	if old := header.Tasks; old != nil {
		header.Tasks = map[EpisodeID]string{}
		for id, number := range numbers {
			if task, own := old[id]; own {
				header.Tasks[EpisodeID{id.Robot, number}] = task
			}
		}
	}
	return renumbered{source, header, numbers}
}

type renumbered struct {
	source  Source
	header  Header
	numbers map[EpisodeID]uint64
}

func (r renumbered) Header() Header { return r.header }

func (r renumbered) Read(onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	return r.ReadSparing(nil, onStep, onMark)
}

func (r renumbered) ReadSparing(wanted FrameFilter, onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	var copied msgs.Step
	renumber := func(s *msgs.Step) (kept bool) {
		copied = *s
		copied.Episode, kept = r.numbers[EpisodeID{s.Robot, s.Episode}]
		return kept
	}
	var steps func(*msgs.Step) error
	var marks func(msgs.Mark) error
	if onStep != nil {
		steps = func(s *msgs.Step) error {
			if !renumber(s) {
				return nil
			}
			return onStep(&copied)
		}
	}
	if onMark != nil {
		marks = func(m msgs.Mark) error {
			number, kept := r.numbers[EpisodeID{m.Robot, m.Episode}]
			if m.Episode = number; !kept {
				return nil
			}
			return onMark(m)
		}
	}
	return ReadSparing(r.source, func(s *msgs.Step) bool { return renumber(s) && wanted.Wants(&copied) }, steps, marks)
}
