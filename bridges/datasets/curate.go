package datasets

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
)

// where keeps the episodes that Options.Where chooses, under their own numbers.
func where(path string, source Source, o Options) (Source, error) {
	info, err := replaylog.Summarise(source)
	if err != nil {
		return nil, err
	}
	chosen, err := info.Where(o.Where)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(chosen) == 0 {
		return nil, fmt.Errorf("%q holds for none of the %d episodes of %s", o.Where, len(info.List), path)
	}
	o.Log.Info(fmt.Sprintf("%q holds for %d of the %d episodes of %s", o.Where, len(chosen), len(info.List), path))
	numbers := map[replaylog.EpisodeID]uint64{}
	for _, e := range chosen {
		numbers[e.EpisodeID] = e.Episode
	}
	return replaylog.Renumbered(source, numbers), nil
}

// Merge opens data sets of one robot as one. Their episodes keep their marks and tasks, and are numbered anew from 0.
// The bounds cover them all. The log, which may be nil, is told each data set's new numbers.
func Merge(ctx context.Context, paths []string, log *slog.Logger) (Source, error) {
	log = cmp.Or(log, slog.New(slog.DiscardHandler))
	if err := checkDistinct(paths); err != nil {
		return nil, err
	}
	var m merged
	var next uint64
	var seeds []uint64
	tasks := map[replaylog.EpisodeID]string{}
	for i, path := range paths {
		source, err := Open(ctx, path, Options{Log: log})
		if err != nil {
			return nil, err
		}
		header := source.Header()
		if i == 0 {
			m.header = header
		} else if err := header.Admits(m.header); err != nil {
			return nil, inputerr.Errorf("%s cannot be merged with %s: %w", path, paths[0], err)
		}
		m.cover(header)
		info, err := replaylog.Summarise(source)
		if err != nil {
			return nil, err
		} else if len(info.List) == 0 {
			return nil, inputerr.Errorf("%s holds no steps", path)
		}
		first, numbers := next, map[replaylog.EpisodeID]uint64{}
		for _, e := range info.List {
			numbers[e.EpisodeID] = next
			seeds = replaylog.WithSeeds(seeds, header.Seeds, e.Episode-next)
			if task := header.TaskOf(e.EpisodeID); task != "" {
				tasks[replaylog.EpisodeID{Robot: e.Robot, Episode: next}] = task
			}
			next++
		}
		log.Info(fmt.Sprintf("%s gives episodes %d-%d", path, first, next-1))
		m.parts = append(m.parts, replaylog.Renumbered(source, numbers))
	}
	m.header.Seeds = seeds
	maps.DeleteFunc(tasks, func(_ replaylog.EpisodeID, task string) bool { return task == m.header.Task })
	if m.header.Tasks = nil; len(tasks) > 0 {
		m.header.Tasks = tasks
		log.Warn(severalTasks)
	}
	return m, nil
}

func checkDistinct(paths []string) error {
	if len(paths) < 2 {
		return inputerr.Errorf("a merge needs two data sets or more")
	}
	var seen []os.FileInfo
	for _, path := range paths {
		info, err := os.Stat(path)
		if err != nil {
			continue // Open says why
		}
		if slices.ContainsFunc(seen, func(other os.FileInfo) bool { return os.SameFile(info, other) }) {
			return inputerr.Errorf("%s is given twice, so its episodes would count twice", path)
		}
		seen = append(seen, info)
	}
	return nil
}

type merged struct {
	header Header
	parts  []Source
}

func (m merged) Header() Header { return m.header }

func (m merged) Read(onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	return m.ReadSparing(nil, onStep, onMark)
}

func (m merged) ReadSparing(wanted frameFilter, onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	for _, part := range m.parts {
		if err := replaylog.ReadSparing(part, wanted, onStep, onMark); err != nil {
			return err
		}
	}
	return nil
}

// cover takes from a header that it admits whatever its own leaves unsaid, and widens its bounds.
func (m *merged) cover(other Header) {
	spec := &m.header.Spec
	m.header.Task, spec.Rate = cmp.Or(m.header.Task, other.Task), cmp.Or(spec.Rate, other.Spec.Rate)
	spec.Observation = covering(spec.Observation, other.Spec.Observation)
	spec.Action = covering(spec.Action, other.Spec.Action)
}

func covering(fields, others msgs.Fields) msgs.Fields {
	fields = slices.Clone(fields)
	for i, other := range others[:min(len(others), len(fields))] {
		f := &fields[i]
		f.Unit, f.Control = cmp.Or(f.Unit, other.Unit), cmp.Or(f.Control, other.Control)
		if len(f.Low) != len(other.Low) {
			f.Low, f.High = nil, nil // one of them observes it without bounds
		}
		f.Low, f.High = slices.Clone(f.Low), slices.Clone(f.High)
		for j := range f.Low {
			f.Low[j], f.High[j] = min(f.Low[j], other.Low[j]), max(f.High[j], other.High[j])
		}
	}
	return fields
}
