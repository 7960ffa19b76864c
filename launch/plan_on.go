package launch

import (
	"github.com/stride-rl/stride/policies/methods"
	"github.com/stride-rl/stride/sim/tasks"
)

// planOn is what a method asks of a graph that simulates a task. An on-policy method's environments and steps follow
// the task's Spec, so for those it opens the task. If that fails, the simulator will say why.
func planOn(taskName, method string, settings map[string]any) (methods.Plan, error) {
	plan, err := methods.PlanFor(method, settings)
	if err != nil || plan.Rollout == 0 {
		return plan, err
	}
	task, err := tasks.Open(taskName)
	if err != nil {
		return plan, nil //nolint:nilerr // see above
	}
	env, err := task.New()
	if err != nil {
		return plan, nil //nolint:nilerr // see above
	}
	spec := env.Spec()
	if err := env.Close(); err != nil {
		return plan, err
	}
	configured, err := methods.Setup{Method: method, Settings: settings, Spec: spec}.Configure()
	if err != nil {
		return plan, err
	}
	return configured.Plan(), nil
}
