package classifier

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
)

// This file turns an operator's marks on episodes into labels on frames. Times are in seconds.
const (
	// A person needs at least this long to see a success and mark it, so all the frames in it show one.
	reaction = 0.25
	// Before that, a frame may show one too. The weight of its label rises from 0 to 1 over this time.
	doubt = 1.0
	// The end of an episode whose success was taken back counts so many times: it fooled somebody once.
	overruledWeight = 5.0
	assumedRate     = 30.0 // of data that states none
)

// Data is recorded experience, and what to call it.
type Data struct {
	Name string
	replaylog.Source
}

// episode is what the steps and marks say of one episode. Its frames are the next observations of its steps.
type episode struct {
	data      int // its place among the data sets
	id        replaylog.EpisodeID
	rate      float64
	last      int // the number of its last step
	success   int // of the step at which it succeeded, or -1
	overruled bool
}

func (e *episode) succeeded() bool { return e.success >= 0 }

// label says whether the frame after a step shows a success, and how much that counts, which may be 0.
func (e *episode) label(step *msgs.Step) (success bool, weight float64) {
	end := e.last
	if e.succeeded() {
		end = e.success
	}
	switch before := float64(end-int(step.Sequence)) / e.rate; {
	case e.overruled && before < reaction:
		return false, overruledWeight
	case !e.succeeded():
		return false, 1
	case before < 0 && !step.Success:
		return false, 0
	case before < reaction:
		return true, 1
	default:
		return false, min((before-reaction)/doubt, 1)
	}
}

// readEpisodes lists the episodes that are not discarded. A success that no step records is at the last step.
func readEpisodes(ctx context.Context, sets []Data) (all []*episode, err error) {
	for i, set := range sets {
		verdicts, err := replaylog.ReadVerdicts(set)
		if err != nil {
			return nil, err
		}
		first, found := len(all), map[replaylog.EpisodeID]*episode{}
		err = replaylog.FramesOnlyFor(set.Source, nil).Read(func(step *msgs.Step) error {
			id := replaylog.EpisodeID{Robot: step.Robot, Episode: step.Episode}
			if verdicts.Discarded[id] {
				return nil
			}
			e := found[id]
			if e == nil {
				e = &episode{data: i, id: id, rate: cmp.Or(set.Header().Spec.Rate, assumedRate), success: -1}
				found[id], all = e, append(all, e)
			}
			if e.last = max(e.last, int(step.Sequence)); step.Success && !e.succeeded() {
				e.success = int(step.Sequence)
			}
			return ctx.Err()
		}, nil)
		if err != nil {
			return nil, err
		}
		for _, e := range all[first:] {
			switch success, marked := verdicts.Success[e.id]; {
			case marked && !success:
				e.overruled, e.success = e.succeeded(), -1
			case success && !e.succeeded():
				e.success = e.last
			}
		}
	}
	return all, nil
}

// split holds out a share of the successful episodes, and of the others, but never the only one.
func split(all []*episode, share float64, random *rand.Rand) (taught, held []*episode) {
	kinds := map[bool][]*episode{}
	for _, at := range random.Perm(len(all)) {
		kinds[all[at].succeeded()] = append(kinds[all[at].succeeded()], all[at])
	}
	for _, kind := range [][]*episode{kinds[true], kinds[false]} {
		count := min(int(math.Ceil(share*float64(len(kind)))), len(kind)/2)
		taught, held = append(taught, kind[count:]...), append(held, kind[:count]...)
	}
	return taught, held
}

// eachStep visits the finite steps of some episodes of one data set, if wanted takes them.
func eachStep(
	ctx context.Context, sets []Data, set int, episodes []*episode,
	wanted func(*episode, *msgs.Step) bool, visit func(*episode, *msgs.Step) error,
) error {
	chosen := map[replaylog.EpisodeID]*episode{}
	for _, e := range episodes {
		if e.data == set {
			chosen[e.id] = e
		}
	}
	find := func(step *msgs.Step) *episode {
		if e := chosen[replaylog.EpisodeID{Robot: step.Robot, Episode: step.Episode}]; e != nil && wanted(e, step) {
			return e
		}
		return nil
	}
	cameras := sets[set].Header().Spec.Cameras
	source := replaylog.FramesOnlyFor(sets[set].Source, func(step *msgs.Step) bool { return find(step) != nil })
	return source.Read(func(step *msgs.Step) error {
		e := find(step)
		if e == nil || !replaylog.Finite(step) {
			return ctx.Err()
		}
		if err := cameras.Check(step.NextFrames); err != nil {
			return fmt.Errorf("%s: a step has %w", sets[set].Name, err)
		}
		return cmp.Or(visit(e, step), ctx.Err())
	}, nil)
}
