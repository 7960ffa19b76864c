package cli

import (
	"github.com/stride-rl/stride/bridges/datasets"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/sim"
)

// rangeFlag is embedded by the commands in which a policy or data meets a task.
type rangeFlag struct {
	AnyRange bool `help:"Accept actions that lie far from the task's limits, as those in another unit do."`
}

func (f rangeFlag) checkRanges(policy *policies.Policy, env sim.Env) error {
	if f.AnyRange {
		return nil
	}
	if err := joints.CheckRanges(policy.Spec, env.Spec(), "give --any-range"); err != nil {
		return inputerr.Errorf("the policy does not fit the task: %w", err)
	}
	return nil
}

func (s *session) compareScales(path string, data datasets.Source, policy *policies.Policy) {
	if differ := joints.CompareScales(data.Header().Spec, policy.Spec); differ != "" {
		s.log.Warn(path + " and the policy: " + differ)
	}
}
