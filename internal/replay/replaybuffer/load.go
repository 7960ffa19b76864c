package replaybuffer

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
)

// Load adds a data set as demonstrations. Its values are matched to the buffer's Spec as
// msgs.Spec.Bind matches them, so it may have its joints in another order, or observe more.
func (b *Buffer) Load(source replaylog.Source) error {
	o := &origin{slots: map[replaylog.EpisodeID]uint32{}, noRewards: source.Header().NoRewards, allDemos: true}
	o.goalIsTerminal = source.Header().GoalIsTerminal
	o.successTerm = replaylog.SuccessTerm(source.Header().Spec.RewardTerms)
	before := b.stores[demos].kept
	if err := b.read(o, source); err != nil {
		return err
	}
	succeeded := func(e episode) bool { return e.origin == o && e.success && !e.discarded }
	if o.noRewards && !slices.ContainsFunc(b.episodes, succeeded) {
		b.counts.Unrewarded += b.stores[demos].kept - before
	}
	o.slots, o.seen = nil, Seen{} // nothing more can come from it
	return nil
}

// Resume adds what an earlier run recorded, as if its steps and marks had been given to Add and
// Mark again.
func (b *Buffer) Resume(source replaylog.Source) error { return b.read(&b.live, source) }

func (b *Buffer) read(o *origin, source replaylog.Source) error {
	binding, err := Fit(source.Header().Spec, b.spec)
	if err != nil {
		return err
	}
	var bound msgs.Step
	cameras := source.Header().Spec.Cameras
	return source.Read(func(step *msgs.Step) error {
		observation, action, next, proposed := bound.Observation, bound.Action, bound.Next, bound.Proposed[:0]
		frames, nextFrames := bound.Frames, bound.NextFrames
		bound = *step
		if len(b.albums) > 0 {
			if err := cmp.Or(cameras.Check(step.Frames), cameras.Check(step.NextFrames)); err != nil {
				return fmt.Errorf("a step has %w", err)
			}
		}
		bound.Frames = gather(frames, step.Frames, binding.Cameras)
		bound.NextFrames = gather(nextFrames, step.NextFrames, binding.Cameras)
		bound.Observation = gather(observation, step.Observation, binding.Observation)
		bound.Action = gather(action, step.Action, binding.Action)
		bound.Next = gather(next, step.Next, binding.Observation)
		if bound.Proposed = proposed; len(step.Proposed) == len(step.Action) {
			bound.Proposed = gather(proposed, step.Proposed, binding.Action)
		}
		_, err := b.add(o, &bound)
		return err
	}, func(mark msgs.Mark) error { return b.mark(o, mark) })
}

// Fit says where in the data each of the robot's values stands, or why the data does not fit.
func Fit(data, robot msgs.Spec) (msgs.Binding, error) {
	binding, err := robot.Bind(data)
	if err == nil {
		return binding, nil
	}
	for _, camera := range robot.Cameras {
		if !slices.Contains(data.Cameras, camera) {
			const format = "the data does not fit the robot: it lacks the camera %v, and has %v; " +
				"`stride data import --robot FILE` gives it a robot's cameras"
			return binding, inputerr.Errorf(format, camera, data.Cameras)
		}
	}
	data.Cameras = nil
	// The other direction words a mismatch from the data's side.
	if _, err = data.Bind(robot); err == nil {
		err = fmt.Errorf("it lacks %q, which the robot observes", missing(robot.Observation, data.Observation))
	}
	return binding, inputerr.Errorf("the data does not fit the robot: %w", err)
}

func gather[T any](dst, src []T, places []int) []T {
	dst = dst[:0]
	for _, place := range places {
		dst = append(dst, src[place])
	}
	return dst
}

// missing returns the labels that want has and have lacks.
func missing(want, have msgs.Fields) []string {
	labels := have.Labels()
	if len(want) == 1 && len(have) == 1 {
		want = slices.Clone(want)
		want[0].Name = have[0].Name
	}
	return slices.DeleteFunc(want.Labels(), func(label string) bool { return slices.Contains(labels, label) })
}
