package datasets

import (
	"fmt"
	"math"
	"slices"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
)

// atRate brings data to the rate of the options. Only a whole fraction of the data's own rate gives even steps.
func atRate(source Source, o Options) (Source, error) {
	own := source.Header().Spec.Rate
	if own == 0 || o.Rate == 0 {
		return source, nil
	}
	every := min(max(math.Round(own/o.Rate), 1), math.MaxUint16)
	if nearest := own / every; math.Abs(nearest/o.Rate-1) > rateTolerance {
		const format = "--rate is %g Hz, but the data is at %g Hz, and can only be resampled to a whole fraction " +
			"of that; the nearest rate is %.4g Hz"
		return nil, fmt.Errorf(format, o.Rate, own, nearest)
	}
	if every == 1 {
		return source, nil
	}
	const format = "resampling from %g Hz to %g Hz keeps one action in %g, " +
		"which suits targets, speeds and forces, but not moves for each step"
	o.Log.Warn(fmt.Sprintf(format, own, o.Rate, every))
	return thinned{source, uint32(every)}, nil
}

// thinned joins each run of steps into one, which has their summed reward and the middle one's action.
// An episode's last step may join fewer.
type thinned struct {
	Source
	every uint32
}

// run is the steps that have been joined so far.
type run struct {
	msgs.Step
	count, last uint32 // the number of steps, and the sequence of the latest
}

func (t thinned) Read(onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	return t.ReadSparing(nil, onStep, onMark)
}

func (t thinned) ReadSparing(wanted frameFilter, onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	if onStep == nil {
		return t.Source.Read(nil, onMark)
	}
	filter := wanted
	if wanted != nil {
		filter = func(s *msgs.Step) bool {
			return wanted(&msgs.Step{Robot: s.Robot, Episode: s.Episode, Sequence: s.Sequence / t.every})
		}
	}
	runs := map[replaylog.EpisodeID]*run{}
	return replaylog.ReadSparing(t.Source, filter, func(s *msgs.Step) error {
		id := replaylog.EpisodeID{Robot: s.Robot, Episode: s.Episode}
		r := runs[id]
		if r == nil || s.Sequence != r.last+1 || s.Sequence%t.every == 0 {
			r = &run{Step: msgs.Step{Robot: s.Robot, Episode: s.Episode, Sequence: s.Sequence / t.every, Time: s.Time}}
			r.Observation, r.RewardTerms = slices.Clone(s.Observation), make([]float32, len(s.RewardTerms))
			r.Frames, runs[id] = slices.Clone(s.Frames), r
		}
		r.add(s, r.count <= t.every/2)
		if r.count < t.every && !s.Terminated && !s.Truncated {
			return nil
		}
		delete(runs, id)
		r.Next, r.NextFrames = s.Next, s.NextFrames
		return onStep(&r.Step)
	}, onMark)
}

func (r *run) add(s *msgs.Step, acts bool) {
	if acts {
		r.Action, r.Proposed = append(r.Action[:0], s.Action...), append(r.Proposed[:0], s.Proposed...)
		r.Latent, r.Dials = append(r.Latent[:0], s.Latent...), append(r.Dials[:0], s.Dials...)
		r.Source, r.Weights = s.Source, s.Weights
	}
	r.Reward += s.Reward
	for i := range min(len(r.RewardTerms), len(s.RewardTerms)) {
		r.RewardTerms[i] += s.RewardTerms[i]
	}
	r.Terminated, r.Truncated, r.Success = s.Terminated, s.Truncated, r.Success || s.Success
	r.count, r.last = r.count+1, s.Sequence
}
