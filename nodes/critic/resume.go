package critic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/nodes/internal/watch"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
)

// checkHoldings holds what replay has against what it had at the checkpoint, once replay can say.
func (c *checkpointer) checkHoldings(ctx context.Context) error {
	if c.admitted || c.folder == nil {
		return nil
	}
	var held watch.Holding
	if c.holdings.Connected() {
		err := c.holdings.Call(ctx, &struct{}{}, &held)
		if errors.Is(err, watch.ErrNotLoaded) || errors.Is(err, context.Canceled) {
			return nil
		} else if err != nil {
			return err
		}
	}
	for _, loss := range c.state.losses(&held) {
		if !c.config.AcceptChanges {
			return inputerr.Errorf("cannot resume %s: %s. To go on all the same, %s",
				c.config.Out, loss, runfolder.Override)
		}
		c.setup.Log().Warn(loss)
	}
	if len(c.state.learner) == 0 && held.Earlier > 0 {
		c.setup.Log().Warn(fmt.Sprintf("the run in %s ended before its first checkpoint; "+
			"it starts again, with the %d steps that it had recorded", c.config.Out, held.Earlier))
	}
	c.admitted = true
	return c.keepLaunch()
}

func (s *state) losses(held *watch.Holding) (losses []string) {
	if held.Earlier < s.Recorded || held.Dir != "" && held.Earlier == 0 && s.Step > 0 {
		losses = append(losses, fmt.Sprintf("%s has %d of the %d steps that the run had recorded",
			cmp.Or(held.Dir, "replay"), held.Earlier, cmp.Or(s.Recorded, s.Step)))
	}
	for i, was := range s.Data {
		same := func(is watch.DataSet) bool { return is.Steps == was.Steps && is.Sum == was.Sum }
		switch {
		case slices.ContainsFunc(held.Data, same):
		case len(held.Data) == len(s.Data):
			losses = append(losses, fmt.Sprintf("%s is other data than the run has learned from (%d steps, where "+
				"that had %d); if that has moved, give its place with --data",
				held.Data[i].Path, held.Data[i].Steps, was.Steps))
		default:
			losses = append(losses, fmt.Sprintf("a data set of %d steps that the run learned from is gone", was.Steps))
		}
	}
	return losses
}

// recallMilestones returns the weights that a resumed run could roll back to, as far as the folder has them.
func (c *checkpointer) recallMilestones() (kept []milestone) {
	s := c.state
	if s.Milestones == nil && s.Online && s.Start != nil { // the checkpoint is from before they were listed
		s.Milestones = c.milestonesInHistory()
	}
	for _, m := range s.Milestones {
		path := c.folder.Path(runfolder.Pretrained)
		if m.Steps > 0 {
			path = c.folder.Remembered(m.Steps)
		}
		if policy, err := policies.Load(path); err == nil && policy.Provenance.Updates == m.Updates {
			m.policy = policy.Encode()
			kept = append(kept, m)
		}
	}
	return kept
}

func (c *checkpointer) milestonesInHistory() (found []milestone) {
	lines, _ := runfolder.ReadMetrics(c.config.Out) // without them there is nothing to list
	for _, line := range slices.Backward(lines) {
		v := line.Values
		if number := uint64(v["weights"]); line.Kind == "eval" && number > 0 && number <= c.state.Weights {
			success, hasSuccess := v["success_rate"]
			found = append(found, milestone{Number: number, HasSuccess: hasSuccess, result: result{
				Steps: line.Steps, Updates: line.Updates, Episodes: int(v["episodes"]),
				Return: v["return_mean"], Success: success,
			}})
		}
	}
	return found[:min(len(found), keptWeights)]
}

// recoverSettings serves a checkpoint from before checkpoints held the method's settings. The
// policies beside it hold them too.
func (c *checkpointer) recoverSettings() {
	s := c.state
	if s.Settings != nil || len(s.learner) == 0 {
		return
	}
	saved := &policies.Policy{Method: s.Method, Provenance: policies.Provenance{Settings: map[string]any{}}}
	names := []string{runfolder.Last, runfolder.Best, runfolder.Pretrained}
	if s.Distill {
		names = []string{runfolder.Teacher}
	}
	for _, name := range names {
		if policy, err := policies.Load(c.folder.Path(name)); err == nil && policy.Method == s.Method {
			saved = policy
			break
		}
	}
	s.Settings = methods.SettingsOf(saved)
}
