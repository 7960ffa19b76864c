package datasets

import (
	"errors"
	"fmt"
	"math"
	"path"
	"slices"
)

// indexKind is how an array with one number for each episode divides the rows.
type indexKind int

const (
	noIndex indexKind = iota
	byStarts
	byEnds
	byLengths
)

var indexNames = map[string]indexKind{
	"episode_starts": byStarts, "episode_start_indices": byStarts, "ep_offset": byStarts, "traj_starts": byStarts,
	"episode_ends": byEnds, "episode_end_indices": byEnds, "ep_ends": byEnds, "traj_ends": byEnds,
	"episode_lengths": byLengths, "episode_lens": byLengths, "ep_len": byLengths, "traj_lengths": byLengths,
}

func indexKindOf(c *column) indexKind { return indexNames[canonical(path.Base(c.name))] }

// findEpisodeArrays finds the arrays that describe whole episodes. They have fewer rows than the actions.
func (t *table) findEpisodeArrays(rows int) {
	for i := range t.columns {
		c := &t.columns[i]
		if !c.scalar && (c.unusable != "" || c.rows >= rows || c.width() != 1) {
			continue
		}
		switch {
		case indexKindOf(c) != noIndex && t.index == nil:
			t.index = c
		case signalOf(c.name) == success && t.outcomes == nil:
			t.outcomes = c
		default:
			continue
		}
		c.unusable = "one for each episode"
	}
}

// outcome is what the data says of a row's episode as a whole.
type outcome uint8

const (
	unstated outcome = iota
	failed
	willSucceed
	succeeded // on the episode's last row
)

// episodeList divides the rows of one file or group.
type episodeList struct {
	ends      []int     // the row after each episode
	successes []float64 // of each episode, or empty
	current   int
}

func (t *table) readEpisodeList(open openArray, rows int) (*episodeList, error) {
	l := &episodeList{ends: []int{rows}}
	if c := t.index; c != nil {
		values, err := readWhole(open, c)
		if err == nil {
			l.ends, err = episodeEnds(indexKindOf(c), values, rows)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", c.name, err)
		}
	}
	if c := t.outcomes; c != nil {
		var err error
		if l.successes, err = readWhole(open, c); err != nil {
			return nil, fmt.Errorf("%s: %w", c.name, err)
		} else if len(l.successes) != len(l.ends) {
			const format = "%s has %d rows, but there are %d steps in %d episodes"
			return nil, fmt.Errorf(format, c.name, len(l.successes), rows, len(l.ends))
		}
	}
	return l, nil
}

func readWhole(open openArray, c *column) (values []float64, err error) {
	reader, count, err := open(c)
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	if count > maxListed {
		return nil, fmt.Errorf("it lists %d episodes; the limit is %d", count, maxListed)
	}
	for i := 0; i < count && err == nil; i++ {
		values = append(values, 0)
		err = reader.Read(values[i:])
	}
	return values, err
}

// episodeEnds turns an index into the row after each episode.
func episodeEnds(kind indexKind, values []float64, rows int) ([]int, error) {
	if len(values) == 0 {
		return nil, errors.New("it is empty")
	}
	switch last := values[len(values)-1]; {
	case kind == byStarts:
		if values[0] == 0 {
			values = values[1:]
		}
		if last != float64(rows) {
			values = append(values, float64(rows))
		}
	case kind == byLengths:
		for i := 1; i < len(values); i++ {
			values[i] += values[i-1]
		}
	case last == float64(rows-1): // each names its episode's last row
		for i := range values {
			values[i]++
		}
	}
	ends, previous := make([]int, len(values)), 0.0
	for i, end := range values {
		if end != math.Trunc(end) || end <= previous || end > float64(rows) {
			const format = "it ends episode %d at row %v, which is not a row after %v and up to %d"
			return nil, fmt.Errorf(format, i, end, previous, rows)
		}
		ends[i], previous = int(end), end
	}
	if !slices.Contains(ends, rows) {
		return nil, fmt.Errorf("its episodes have %v rows, but the actions have %d", previous, rows)
	}
	return ends, nil
}

// mark tells each row in turn whether it starts an episode, and how that episode turns out.
func (l *episodeList) mark(r *row) {
	if r.first = r.at == 0; r.at == l.ends[l.current] {
		r.first = true
		l.current++
	}
	switch {
	case l.successes == nil || math.IsNaN(l.successes[l.current]):
		r.outcome = unstated
	case l.successes[l.current] == 0:
		r.outcome = failed
	case r.at == l.ends[l.current]-1:
		r.outcome = succeeded
	default:
		r.outcome = willSucceed
	}
}

// statesEpisodes reports whether the data itself says where each episode starts, which outranks its flags.
// A trial, unlike an episode, may hold several attempts.
func (s *tableSource) statesEpisodes() bool {
	if c := s.roles.signals[episode]; c != absent && canonical(s.table.columns[c].name) != "trial" {
		return true
	}
	return s.table.grouped || s.table.index != nil || s.has(start)
}

// findGoals recognises play data, such as OGBench's once it has a task's rewards: the masks are 0 on
// just the steps that earn the highest reward, and episodes go on through those steps.
func (s *tableSource) findGoals() error {
	end := done
	if !s.has(end) {
		end = timeout
	}
	if s.header.GoalIsTerminal || !s.has(mask) || !s.has(end) || !s.has(reward) {
		return nil
	}
	signals := s.roles.signals
	least, most, elsewhere, passed := math.Inf(1), math.Inf(-1), math.Inf(-1), false
	wanted := []int{s.roles.action.columns[0], signals[mask], signals[end], signals[reward]}
	err := s.table.scan(distinct(wanted), func(r *row) error {
		if earned := r.values[signals[reward]][0]; r.values[signals[mask]][0] == 0 {
			least, most = min(least, earned), max(most, earned)
			passed = passed || r.values[signals[end]][0] == 0
		} else {
			elsewhere = max(elsewhere, earned)
		}
		return s.ctx.Err()
	})
	s.header.GoalIsTerminal = passed && least == most && least > elsewhere
	return err
}
