package critic

import (
	"context"
	"fmt"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
)

// trainer feeds a Learner its batches, and takes snapshots of its policy. When to do either is the node's affair.
type trainer struct {
	*methods.Learner
	plan   methods.Plan
	replay *nodes.Client[msgs.BatchRequest, msgs.Batch]
	seed   uint64
	task   string // which its policies name as theirs
	// batches has one for each update that the device takes in one call.
	batches []*msgs.Batch
}

func (t *trainer) allocate(spec msgs.Spec) {
	first := msgs.NewBatch(spec, t.plan.Batch)
	t.batches = []*msgs.Batch{first}
	if t.plan.Rollout > 0 {
		first.Latent = make([]float32, len(first.Action))
		first.Ended = make([]float32, len(first.Reward))
		return
	}
	for len(t.batches) < t.UpdatesPerCall() {
		t.batches = append(t.batches, msgs.NewBatch(spec, t.plan.Batch))
	}
}

// rollout is the batch that an on-policy method's steps are gathered in.
func (t *trainer) rollout() *msgs.Batch { return t.batches[0] }

// fit fixes the policy's frame and the learner's scales, from a sample of replay.
func (t *trainer) fit(ctx context.Context, statistics msgs.Statistics, holdOut float64) (methods.Findings, error) {
	return t.Fit(statistics, func(sample *msgs.Batch) error {
		return t.replay.Call(ctx, &msgs.BatchRequest{Seed: t.seed, HoldOut: holdOut}, sample)
	})
}

// updateFromReplay learns from count batches. Their rows depend on the count of updates alone, so a
// resumed run needs no generator's state.
func (t *trainer) updateFromReplay(ctx context.Context, count int, holdOut float64) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	const spread = 0x9E3779B97F4A7C15
	for i, batch := range t.batches[:count] {
		request := msgs.BatchRequest{
			Seed:      t.seed*spread + uint64(t.Updates()+i),
			DemoShare: t.plan.DemoShare,
			HoldOut:   holdOut,
		}
		if err := t.replay.Call(ctx, &request, batch); err != nil {
			return err
		}
	}
	return t.UpdateMany(t.batches[:count])
}

// snapshot returns a copy of the policy as it stands, if its weights are finite.
func (t *trainer) snapshot() (*policies.Policy, error) { return t.labelled(t.Policy()) }

// teacher is snapshot for the policy that a student learns from.
func (t *trainer) teacher() (*policies.Policy, error) { return t.labelled(t.OwnPolicy()) }

func (t *trainer) labelled(policy *policies.Policy) (*policies.Policy, error) {
	if !policy.Finite() {
		return nil, fmt.Errorf("%w: the weights are not finite after update %d", methods.ErrDiverged, t.Updates())
	}
	policy.Provenance.Task = t.task
	return policy, nil
}
