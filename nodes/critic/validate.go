package critic

import (
	"context"
	"errors"
	"fmt"

	"github.com/stride-rl/stride/internal/replay/replaybuffer"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
)

// leastToHoldOut is the fewest demonstrations of which one can be spared for validation.
const leastToHoldOut = 4

// planHoldOut spares some demonstrations for validation, in a run with no task to score the policy.
func (n *node) planHoldOut(held *msgs.Summary) {
	s := &n.state
	if n.config.EvalEpisodes == 0 || s.Offline == 0 || n.trainer.plan.NeedsPolicy || n.config.HoldOut == 0 {
		return
	}
	if held.Demonstrations < leastToHoldOut {
		n.setup.Log().Warn(fmt.Sprintf(
			"with no task and fewer than %d episodes, nothing can tell how good the policy is", leastToHoldOut))
		return
	}
	s.HoldOut, s.HeldOut = n.config.HoldOut, replaybuffer.HeldOut(held.Demonstrations, n.config.HoldOut)
	s.HeldOutSteps = held.DemoSteps * s.HeldOut / held.Demonstrations
	n.setup.Log().Info(fmt.Sprintf("holding out %d of %d episodes for validation", s.HeldOut, held.Demonstrations))
}

func (n *node) validate(ctx context.Context, policy *policies.Policy) error {
	batch := player.PredictionBatch(policy, 2*n.state.HeldOutSteps) // episodes differ in length
	err := n.batches.Call(ctx, &msgs.BatchRequest{HoldOut: n.state.holdOut(), Validation: true}, batch)
	if errors.Is(err, replaybuffer.ErrEmpty) {
		return nil // they have been discarded
	}
	if err != nil {
		return err
	}
	p, err := player.Predict(policy, policies.ActorOptions{Seed: n.setup.Options().Seed}, batch)
	if err != nil {
		return fmt.Errorf("validation: %w", err)
	}
	n.state.Validation = &validation{p.Error, p.StillError}
	n.reporter.meter.Note(fmt.Sprintf("validation error %.3g (holding still %.3g)", p.Error, p.StillError))
	values := map[string]float64{"error": p.Error, "still_error": p.StillError}
	return n.reporter.record("validation", n.state.Step, n.trainer.Updates(), values)
}
