package critic

import (
	"context"
	"maps"

	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
)

// learnerSetup describes the run's learner, but for the length of the run. A resumed run has the
// settings that it began with, whatever the defaults and the data have become since.
func (n *node) learnerSetup(held *msgs.Summary) methods.Setup {
	setup := methods.Setup{
		Method: n.config.Method, Settings: n.config.Settings, Spec: held.Spec, Seed: n.setup.Options().Seed,
		Device: n.device, From: n.from, Distill: n.config.Distill, NoRobot: !n.spec.Connected(),
	}
	if n.state.Settings == nil {
		setup.Data = describeData(held, setup.NoRobot)
		return setup
	}
	setup.Settings = maps.Clone(n.state.Settings)
	maps.Copy(setup.Settings, n.config.Settings)
	return setup
}

func describeData(held *msgs.Summary, noRobot bool) methods.Data {
	data := methods.Data{Steps: held.DemoSteps, Episodes: held.Demonstrations, Success: held.DemoSuccess}
	if data.Steps == 0 && noRobot {
		data.Steps = held.Steps
	}
	// Data may flag no successes, and show them only by one reward at the end.
	if s := held.Statistics; data.Success == 0 && s.RewardMin == 0 && s.RewardMax > 0 && held.DemoReturn <= float64(s.RewardMax) {
		data.Success = held.DemoReturn / float64(s.RewardMax)
	}
	return data
}

// recoverSettings serves a checkpoint from before checkpoints held the method's settings. The
// policies beside it hold them too.
func (n *node) recoverSettings() {
	s := &n.state
	if s.Settings != nil || len(s.learner) == 0 {
		return
	}
	saved := &policies.Policy{Method: s.Method, Provenance: policies.Provenance{Settings: map[string]any{}}}
	names := []string{runfolder.Last, runfolder.Best, runfolder.Pretrained}
	if s.Distill {
		names = []string{runfolder.Teacher}
	}
	for _, name := range names {
		if policy, err := policies.Load(n.folder.Path(name)); err == nil && policy.Method == s.Method {
			saved = policy
			break
		}
	}
	s.Settings = methods.SettingsOf(saved)
}

// calibrate fixes the policy's frame and the learner's scales, unless replay is still empty.
func (n *node) calibrate(ctx context.Context) error {
	var held msgs.Summary
	if err := n.replay.Call(ctx, &msgs.SummaryRequest{Statistics: true}, &held); err != nil || held.Steps == 0 {
		return err
	}
	found, err := n.learner.Fit(held.Statistics, func(sample *msgs.Batch) error {
		return n.batches.Call(ctx, &msgs.BatchRequest{Seed: n.setup.Options().Seed, HoldOut: n.holdOut()}, sample)
	})
	if err != nil {
		n.refused = true
		return err
	}
	n.state.Calibrated = true
	n.setup.Log().Info("the policy's frame: " + found.Frame)
	for _, warning := range found.Warnings {
		n.setup.Log().Warn(warning)
	}
	return nil
}
