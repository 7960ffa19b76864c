package bench

import (
	"context"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaybuffer"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies/methods"
)

// maxReplayValues keeps a made-up replay under about 16 GiB.
const maxReplayValues = 4 << 30

// updater feeds a Learner as the critic node does.
type updater struct {
	learner *methods.Learner
	inARow  int // updates
	batches []*msgs.Batch
	replay  *replaybuffer.Buffer // nil if the same batches are used again and again
}

func (o Options) newUpdater(ctx context.Context, learner *methods.Learner) (*updater, error) {
	spec, plan := o.spec(), learner.Plan()
	u := &updater{learner: learner, inARow: 1}
	if perCall := learner.UpdatesPerCall(); perCall > 1 {
		u.inARow = methods.CallsInARow * perCall
	}
	count, limit := inputs*u.inARow, maxReplayValues/(2*o.Observations+o.Actions+16)
	switch {
	case o.Replay < 0 || o.Replay > limit:
		return nil, inputerr.Errorf("--replay must be from 0 to %d at this size", limit)
	case o.Replay > 0 && o.Cameras:
		return nil, inputerr.Errorf("--replay cannot be timed with --cameras")
	case o.Replay > 0 && plan.Rollout > 0:
		return nil, inputerr.Errorf("--replay: %s learns from fresh rollouts, not from replay", o.Method)
	case o.Replay > 0:
		count, u.replay = u.inARow, replaybuffer.New(spec, replaybuffer.Options{Capacity: o.Replay})
		err := randomSteps(ctx, spec, o.Replay, func(step *msgs.Step) error {
			_, err := u.replay.Add(step)
			return err
		})
		if err != nil {
			u.close()
			return nil, err
		}
	}
	for i := range count {
		u.batches = append(u.batches, RandomBatch(spec, plan, uint64(i)))
	}
	return u, nil
}

// randomSteps makes episodes of random transitions.
func randomSteps(ctx context.Context, spec msgs.Spec, count int, emit func(*msgs.Step) error) error {
	const episodeLength, choices = 1000, 1 << 16
	observation, action := spec.Observation.Size(), spec.Action.Size()
	values := make([]float32, choices+observation+action)
	fill(0, values)
	step := msgs.Step{Robot: "random", Source: msgs.SourceRandom}
	for i := range count {
		step.Episode, step.Sequence = uint64(i/episodeLength), uint32(i%episodeLength)
		step.Observation, step.Next = values[i%choices:][:observation], values[(i+1)%choices:][:observation]
		step.Action, step.Reward = values[i%choices+observation:][:action], values[i%choices]
		step.Truncated = step.Sequence == episodeLength-1
		if err := emit(&step); err != nil {
			return err
		}
		if step.Truncated && ctx.Err() != nil {
			break
		}
	}
	return ctx.Err()
}

// update readies batch number i, and learns when that completes a row.
func (u *updater) update(i int) error {
	at := i % len(u.batches)
	if u.replay != nil {
		u.replay.Seed(uint64(i))
		if err := u.replay.Sample(u.batches[at], 0); err != nil {
			return err
		}
	}
	if (at+1)%u.inARow != 0 {
		return nil
	}
	return u.learner.UpdateMany(u.batches[at+1-u.inARow : at+1])
}

func (u *updater) close() {
	if u.replay != nil {
		_ = u.replay.Close() // it holds only made-up steps
	}
}
