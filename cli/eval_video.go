package cli

import (
	"cmp"
	"context"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/video"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// play scores the episodes, passes their steps to emit, and films them if that is asked for.
func (c *evalCommand) play(
	ctx context.Context, env sim.Env, act sim.Act, emit func(*msgs.Step) error,
) (score sim.Score, err error) {
	const unknownRate = 20 // Hz
	recording := sim.Recording{Act: act, Source: msgs.SourcePolicy, Robot: "sim", Episodes: c.Episodes, Seed: c.Seed}
	if c.Video == "" {
		return sim.Record(ctx, env, recording, emit)
	}
	spec := env.Spec()
	var view func() msgs.Frame
	cameras := spec.Cameras
	if viewable, ok := env.(sim.Viewable); ok {
		var camera msgs.Camera
		if camera, view = viewable.Viewpoint(); view != nil {
			cameras = msgs.Cameras{camera}
		}
	}
	if len(cameras) == 0 {
		return score, inputerr.Errorf("--video shows a task's cameras, and this one has none; " +
			"add a [video] or a [[camera]] to a task file, and give that as --task")
	}
	rate := cmp.Or(spec.Rate, unknownRate)
	err = video.Write(ctx, c.Video, cameras, rate, func(add func([]msgs.Frame) error) error {
		score, err = sim.Record(ctx, env, recording, func(step *msgs.Step) error {
			if view != nil {
				return cmp.Or(add([]msgs.Frame{view()}), emit(step))
			}
			if step.Sequence == 0 {
				if err := add(step.Frames); err != nil {
					return err
				}
			}
			return cmp.Or(add(step.NextFrames), emit(step))
		})
		return err
	})
	return score, err
}
