package critic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/nodes/internal/watch"
	"github.com/stride-rl/stride/policies"
)

// checkHoldings holds what replay has against what it had at the checkpoint, once replay can say.
func (n *node) checkHoldings(ctx context.Context) error {
	if n.admitted || n.folder == nil {
		return nil
	}
	var held watch.Holding
	if n.holdings.Connected() {
		err := n.holdings.Call(ctx, &struct{}{}, &held)
		if errors.Is(err, watch.ErrNotLoaded) || errors.Is(err, context.Canceled) {
			return nil
		} else if err != nil {
			return err
		}
	}
	for _, loss := range n.state.losses(&held) {
		if !n.config.AcceptChanges {
			return inputerr.Errorf("cannot resume %s: %s. To go on all the same, %s",
				n.config.Out, loss, runfolder.Override)
		}
		n.setup.Log().Warn(loss)
	}
	if len(n.state.learner) == 0 && held.Earlier > 0 {
		n.setup.Log().Warn(fmt.Sprintf("the run in %s ended before its first checkpoint; "+
			"it starts again, with the %d steps that it had recorded", n.config.Out, held.Earlier))
	}
	n.admitted = true
	return n.keepLaunch()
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

// noteHoldings prepares a checkpoint. A replay node that has failed says so itself, and the last counts stand.
func (n *node) noteHoldings() {
	var held watch.Holding
	if n.holdings.Call(n.setup.Context(), &struct{}{}, &held) == nil {
		n.state.Recorded, n.state.Data = held.Steps, held.Data
	}
}

// keepLaunch writes the launch file, and the copies of the files that it names.
func (n *node) keepLaunch() error {
	options := n.setup.Options()
	if len(options.Launch) > 0 {
		if err := n.write(runfolder.Launch, options.Launch); err != nil {
			return err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(options.Inputs)) {
		if err := n.write(name, options.Inputs[name]); err != nil {
			return err
		}
	}
	return nil
}

// recallMilestones gives a resumed run the weights that it could roll back to, as far as the folder has them.
func (n *node) recallMilestones() {
	s := &n.state
	if s.Milestones == nil && s.Online && s.Start != nil { // the checkpoint is from before they were listed
		s.Milestones = n.milestonesInHistory()
	}
	var kept []milestone
	for _, m := range s.Milestones {
		path := n.folder.Path(runfolder.Pretrained)
		if m.Steps > 0 {
			path = n.folder.Remembered(m.Steps)
		}
		if policy, err := policies.Load(path); err == nil && policy.Provenance.Updates == m.Updates {
			m.policy = policy.Encode()
			kept = append(kept, m)
		}
	}
	n.weights.restore(kept)
}

func (n *node) milestonesInHistory() (found []milestone) {
	lines, _ := runfolder.ReadMetrics(n.config.Out) // without them there is nothing to list
	for _, line := range slices.Backward(lines) {
		v := line.Values
		if number := uint64(v["weights"]); line.Kind == "eval" && number > 0 && number <= n.state.Weights {
			success, hasSuccess := v["success_rate"]
			found = append(found, milestone{Number: number, HasSuccess: hasSuccess, result: result{
				Steps: line.Steps, Updates: line.Updates, Episodes: int(v["episodes"]),
				Return: v["return_mean"], Success: success,
			}})
		}
	}
	return found[:min(len(found), keptWeights)]
}
