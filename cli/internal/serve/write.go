package serve

import (
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
)

// boundSlack is the share of its range by which an action may pass a bound, for rounding.
const boundSlack = 1e-4

type writerArgs struct {
	Path       string    `json:"path"`
	Spec       msgs.Spec `json:"spec"`
	Task       string    `json:"task"`
	Source     string    `json:"source"`
	HasRewards bool      `json:"has_rewards"`
	Append     bool      `json:"append"`
}

type writer struct {
	log        *replaylog.Writer
	spec       msgs.Spec
	hasRewards bool
	period     time.Duration
	step       msgs.Step // with the labels of the next
}

func (s *session) openWriter(args writerArgs, _ *taker) (reply, error) {
	sources := replaylog.SourceNames[:msgs.SourceImported+1]
	source := slices.Index(sources, args.Source)
	if source < 0 {
		return reply{}, inputerr.Errorf("source must be one of %s, not %.40q", strings.Join(sources, ", "), args.Source)
	}
	header := replaylog.Header{Spec: args.Spec, Task: args.Task, NoRewards: !args.HasRewards}
	log, err := replaylog.Create(args.Path, header)
	if err != nil {
		return reply{}, err
	}
	episode, err := replaylog.NextEpisode(args.Path) // now that the folder is locked
	if err == nil && episode > 0 && !args.Append {
		err = inputerr.Errorf("%s already holds episodes: give append=True to add to them, or choose another folder",
			args.Path)
	}
	if err != nil {
		_ = log.CloseOrRemove() // it holds nothing
		return reply{}, err
	}
	w := &writer{log: log, spec: args.Spec, hasRewards: args.HasRewards}
	w.step = msgs.Step{Robot: "client", Episode: episode, Source: msgs.Source(source)}
	if args.Spec.Rate > 0 {
		w.period = time.Duration(float64(time.Second) / args.Spec.Rate)
	}
	s.open = opened{map[string]call{"write": with(w.write), "end_episode": with(w.endEpisode)}, log.CloseOrRemove}
	return reply{}, nil
}

// write appends consecutive steps, or for a mistake in any, none.
func (w *writer) write(_ none, given *taker) (reply, error) {
	rows, terms := 0, len(w.spec.RewardTerms)
	if a := given.from.find("action"); a != nil && len(a.Shape) > 0 {
		rows = a.Shape[0]
	}
	action := given.numbers("action", rows, w.spec.Action.Size())
	values, frames := given.sight("", w.spec, rows)
	nextValues, nextFrames := given.sight(next, w.spec, rows)
	terminated, truncated := take[bool](given, "terminated", rows), take[bool](given, "truncated", rows)
	success := take[bool](given, "success", rows)
	var rewards, rewardTerms []float32
	if w.hasRewards {
		rewards = given.numbers("reward", rows)
	} else if given.from.find("reward") != nil {
		return reply{}, inputerr.Errorf("the writer was opened for data without rewards, but was given some")
	}
	if given.from.find("reward_terms") != nil {
		rewardTerms = given.numbers("reward_terms", rows, terms)
	}
	if given.err != nil {
		return reply{}, given.err
	}
	if err := w.checkBounds(action); err != nil {
		return reply{}, err
	}

	s := &w.step
	for i := range rows {
		s.Observation, s.Action, s.Next = row(values, i, rows), row(action, i, rows), row(nextValues, i, rows)
		s.Frames, s.NextFrames = row(frames, i, rows), row(nextFrames, i, rows)
		s.Terminated, s.Truncated, s.Success = terminated[i], truncated[i] && !terminated[i], success[i]
		if s.RewardTerms = row(rewardTerms, i, rows); w.hasRewards {
			s.Reward = rewards[i]
		}
		if err := w.log.Step(s); err != nil {
			return reply{}, err
		}
		if s.Sequence, s.Time = s.Sequence+1, s.Time+w.period; s.Terminated || s.Truncated {
			s.Episode, s.Sequence = s.Episode+1, 0
		}
	}
	return reply{}, nil
}

// endEpisode breaks off an episode that no step has ended.
func (w *writer) endEpisode(none, *taker) (reply, error) {
	if s := &w.step; s.Sequence > 0 {
		s.Episode, s.Sequence = s.Episode+1, 0
	}
	return reply{}, nil
}

func row[T any](all []T, i, rows int) []T { return all[i*(len(all)/rows):][:len(all)/rows] }

func (w *writer) checkBounds(actions []float32) error {
	low, high := w.spec.Action.Bounds()
	for i, a := range actions {
		j := i % len(low)
		if slack := boundSlack * (high[j] - low[j]); a < low[j]-slack || a > high[j]+slack {
			return inputerr.Errorf("the action %s is %v, outside its bounds [%v, %v]; write what was executed",
				w.spec.Action.Labels()[j], a, low[j], high[j])
		}
	}
	return nil
}
