package replaylog

import (
	"cmp"
	"errors"
	"slices"

	"github.com/stride-rl/stride/msgs"
)

// EachEpisode passes on the episodes of List that are not discarded, each whole, however their steps
// interleave in the source that was summarised. The last step of each is terminated or truncated, and
// they follow its marks: see Settle. The steps are the caller's to keep.
func (info *Info) EachEpisode(source Source, each func([]msgs.Step) error) error {
	summaries := map[EpisodeID]Episode{}
	for _, episode := range info.List {
		if !episode.Discarded {
			summaries[episode.EpisodeID] = episode
		}
	}
	open := map[EpisodeID][]msgs.Step{}
	err := source.Read(func(s *msgs.Step) error {
		id := EpisodeID{s.Robot, s.Episode}
		summary, wanted := summaries[id]
		if !wanted {
			return nil // perhaps it was recorded since the summary
		}
		steps := append(open[id], copyOf(s))
		if open[id] = steps; len(steps) < summary.Steps {
			return nil
		}
		delete(open, id)
		delete(summaries, id)
		slices.SortStableFunc(steps, func(a, b msgs.Step) int { return cmp.Compare(a.Sequence, b.Sequence) })
		info.Settle(&summary, steps)
		last := &steps[len(steps)-1]
		last.Truncated = !last.Terminated
		return each(steps)
	}, nil)
	if err == nil && len(open) > 0 {
		return errors.New("the data changed while it was being read")
	}
	return err
}

func copyOf(s *msgs.Step) msgs.Step {
	kept := *s
	for _, values := range []*[]float32{
		&kept.Observation, &kept.Action, &kept.Next, &kept.Proposed, &kept.Latent, &kept.RewardTerms,
	} {
		*values = slices.Clone(*values)
	}
	kept.Frames, kept.NextFrames, kept.Dials = slices.Clone(s.Frames), slices.Clone(s.NextFrames), slices.Clone(s.Dials)
	return kept
}
