package serve

import (
	"maps"
	"math"
	"slices"

	"github.com/stride-rl/stride/bridges/datasets"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/msgs"
)

// blockSize is about the most bytes of an episode that one reply holds.
const blockSize = 8 << 20

type replayArgs struct {
	Path   string `json:"path"`
	Where  string `json:"where"`
	Frames bool   `json:"frames"`
}

type replayResult struct {
	Spec       msgs.Spec `json:"spec"`
	Task       string    `json:"task"`
	HasRewards bool      `json:"has_rewards"`
	Sources    []string  `json:"sources"`
}

type blockResult struct {
	Robot string `json:"robot"`
	Last  bool   `json:"last"` // of its episode
}

// readReplay sends what describes the data, with arrays of no rows, and then each episode in blocks.
func (s *session) readReplay(args replayArgs, _ *taker) (reply, error) {
	source, err := datasets.Open(s.ctx, args.Path, datasets.Options{Log: s.Log})
	if err != nil {
		return reply{}, err
	}
	info, err := replaylog.Summarise(source)
	if err == nil && args.Where != "" {
		info.List, err = info.Where(args.Where)
	}
	if err != nil {
		return reply{}, err
	}
	header := source.Header()
	spec := header.Spec
	if !args.Frames {
		source, spec.Cameras = replaylog.FramesOnlyFor(source, nil), nil
	}
	about := replayResult{header.Spec, sharedTask(header, info), !header.NoRewards, replaylog.SourceNames[:]}
	if err := s.send(reply{Result: about, Arrays: columns(spec, nil), More: true}); err != nil {
		return reply{}, err
	}
	stepSize := 8*(spec.Observation.Size()+spec.Action.Size()) + 2*spec.Cameras.Size()
	return reply{}, info.EachEpisode(source, func(steps []msgs.Step) error {
		left := len(steps)
		for block := range slices.Chunk(steps, max(blockSize/stepSize, 1)) {
			left -= len(block)
			r := reply{Result: blockResult{block[0].Robot, left == 0}, Arrays: columns(spec, block), More: true}
			if err := s.send(r); err != nil {
				return err
			}
		}
		return s.ctx.Err()
	})
}

// sharedTask is empty if the episodes that will be sent differ in their tasks.
func sharedTask(header replaylog.Header, info *replaylog.Info) string {
	task, first := info.Task, true
	for _, e := range info.List {
		if own := header.TaskOf(e.EpisodeID); !e.Discarded {
			if !first && own != task {
				return ""
			}
			task, first = own, false
		}
	}
	return task
}

func gather[T any](steps []msgs.Step, of func(*msgs.Step) T) []T {
	values := make([]T, len(steps))
	for i := range steps {
		values[i] = of(&steps[i])
	}
	return values
}

func column[T element](name string, steps []msgs.Step, of func(*msgs.Step) T) array {
	return newArray(name, gather(steps, of))
}

// matrix has NaN in the row of a step that lacks the values.
func matrix(name string, width int, steps []msgs.Step, of func(*msgs.Step) []float32) array {
	values := slices.Repeat([]float32{float32(math.NaN())}, len(steps)*width)
	for i := range steps {
		copy(values[i*width:][:width], of(&steps[i]))
	}
	return newArray(name, values, len(steps), width)
}

func columns(spec msgs.Spec, steps []msgs.Step) arrays {
	seen, acted := spec.Observation.Size(), spec.Action.Size()
	all := arrays{
		matrix(observation, seen, steps, func(s *msgs.Step) []float32 { return s.Observation }),
		matrix(next+observation, seen, steps, func(s *msgs.Step) []float32 { return s.Next }),
		matrix("action", acted, steps, func(s *msgs.Step) []float32 { return s.Action }),
		matrix("proposed", acted, steps, func(s *msgs.Step) []float32 { return s.Proposed }),
		matrix("reward_terms", len(spec.RewardTerms), steps, func(s *msgs.Step) []float32 { return s.RewardTerms }),
		column("reward", steps, func(s *msgs.Step) float32 { return s.Reward }),
		column("terminated", steps, func(s *msgs.Step) bool { return s.Terminated }),
		column("truncated", steps, func(s *msgs.Step) bool { return s.Truncated }),
		column("success", steps, func(s *msgs.Step) bool { return s.Success }),
		column("source", steps, func(s *msgs.Step) uint8 { return uint8(s.Source) }),
		column("episode", steps, func(s *msgs.Step) int64 { return int64(s.Episode) }),
		column("sequence", steps, func(s *msgs.Step) int64 { return int64(s.Sequence) }),
		column("time", steps, func(s *msgs.Step) float64 { return s.Time.Seconds() }),
	}
	for i, c := range spec.Cameras {
		before := gather(steps, func(s *msgs.Step) msgs.Frame { return s.Frames[i] })
		after := gather(steps, func(s *msgs.Step) msgs.Frame { return s.NextFrames[i] })
		all = append(all, pictures("", c, before, len(steps)), pictures(next, c, after, len(steps)))
	}
	return all
}

type metricsArgs struct {
	Path string `json:"path"`
}

// readMetrics sends a column called KIND/NAME for every value, with NaN for the lines that lack it.
func (*session) readMetrics(args metricsArgs, _ *taker) (r reply, err error) {
	lines, err := runfolder.ReadMetrics(args.Path)
	rows := map[string]int{}
	for _, line := range lines {
		rows[line.Kind]++
	}
	table, filled := map[string][]float64{}, map[string]int{}
	for _, line := range lines {
		put := func(name string, value float64) {
			if name = line.Kind + "/" + name; table[name] == nil {
				table[name] = slices.Repeat([]float64{math.NaN()}, rows[line.Kind])
			}
			table[name][filled[line.Kind]] = value
		}
		for name, value := range line.Values {
			put(name, value)
		}
		put("steps", float64(line.Steps))
		put("updates", float64(line.Updates))
		put("seconds", line.Seconds)
		filled[line.Kind]++
	}
	for _, name := range slices.Sorted(maps.Keys(table)) {
		r.Arrays = append(r.Arrays, newArray(name, table[name]))
	}
	return r, err
}
