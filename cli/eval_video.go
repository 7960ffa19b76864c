package cli

import (
	"cmp"
	"context"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/video"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// play scores the episodes, and films them if that is asked for.
func (c *evalCommand) play(ctx context.Context, env sim.Env, act sim.Act) (score sim.Score, err error) {
	const unknownRate = 20 // Hz
	if c.Video == "" {
		return sim.Evaluate(ctx, env, act, c.Episodes, c.Seed)
	}
	spec := env.Spec()
	if len(spec.Cameras) == 0 {
		return score, inputerr.Errorf("--video shows a task's cameras, and this one has none; " +
			"add a [[camera]] to a task file, and give that as --task")
	}
	rate := cmp.Or(spec.Rate, unknownRate)
	err = video.Write(ctx, c.Video, spec.Cameras, rate, func(add func([]msgs.Frame) error) error {
		recording := sim.Recording{Act: act, Episodes: c.Episodes, Seed: c.Seed}
		score, err = sim.Record(ctx, env, recording, func(step *msgs.Step) error {
			if step.Sequence == 0 {
				if err := add(step.Frames); err != nil {
					return err
				}
			}
			return add(step.NextFrames)
		})
		return err
	})
	return score, err
}
