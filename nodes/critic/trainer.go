package critic

import (
	"context"
	"fmt"
	"runtime"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
)

const (
	// A group of batches is long enough to hide the drawing of the next, and short enough for a prompt Ctrl-C.
	groupUpdates = 8
	groupBytes   = 16 << 20
)

// trainer feeds a Learner its batches, and takes snapshots of its policy. When to do either is the node's affair.
//
// Updates go in groups: draw, settle, start. From start until settle, only draw may be called.
type trainer struct {
	*methods.Learner
	plan   methods.Plan
	replay *nodes.Client[msgs.BatchRequest, msgs.Batch]
	seed   uint64
	task   string // which its policies name as theirs
	// overlaps says that a group is learned from beside the caller, which draws the next and steps the simulator.
	overlaps bool

	drawn, learning []*msgs.Batch // room for a group each
	started         int           // Updates, once it has settled
	updating        background
}

func (t *trainer) allocate(spec msgs.Spec) {
	t.started = t.Updates()
	t.drawn, t.learning = []*msgs.Batch{t.plan.NewBatch(spec)}, []*msgs.Batch{t.plan.NewBatch(spec)}
	count := max(groupUpdates, methods.CallsInARow*t.UpdatesPerCall())
	count = max(min(count, groupBytes/batchBytes(t.drawn[0])), t.UpdatesPerCall())
	for len(t.drawn) < count && t.plan.Rollout == 0 {
		t.drawn, t.learning = append(t.drawn, t.plan.NewBatch(spec)), append(t.learning, t.plan.NewBatch(spec))
	}
}

func batchBytes(b *msgs.Batch) int {
	bytes := 4 * (len(b.Observation) + len(b.Next) + len(b.Action))
	for _, frames := range b.Frames {
		bytes += 2 * len(frames.Pixels)
	}
	return bytes
}

// rollout is the batch that an on-policy method's steps are gathered in.
func (t *trainer) rollout() *msgs.Batch { return t.drawn[0] }

// fit fixes the policy's frame and the learner's scales, from a sample of replay.
func (t *trainer) fit(ctx context.Context, statistics msgs.Statistics, holdOut float64) (methods.Findings, error) {
	return t.Fit(statistics, func(sample *msgs.Batch) error {
		return t.replay.Call(ctx, &msgs.BatchRequest{Seed: t.seed, HoldOut: holdOut}, sample)
	})
}

// draw fills the next count batches from replay. Their rows depend on the count of updates alone, so a
// resumed run needs no generator's state.
func (t *trainer) draw(ctx context.Context, count int, holdOut float64) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	const spread = 0x9E3779B97F4A7C15
	for i, batch := range t.drawn[:count] {
		request := msgs.BatchRequest{
			Seed:      t.seed*spread + uint64(t.started+i),
			DemoShare: t.plan.DemoShare,
			HoldOut:   holdOut,
		}
		if err := t.replay.Call(ctx, &request, batch); err != nil {
			return err
		}
	}
	return nil
}

// start learns from the count batches that were drawn.
func (t *trainer) start(count int) error {
	t.drawn, t.learning, t.started = t.learning, t.drawn, t.started+count
	group := t.learning[:count]
	if !t.overlaps {
		return t.UpdateMany(group)
	}
	t.updating.start(func() error { return t.UpdateMany(group) })
	runtime.Gosched() // so that the updates begin now, and the caller goes on in an idle worker's place
	return nil
}

// settle waits for the updates that have been started.
func (t *trainer) settle() error { return t.updating.wait() }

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
