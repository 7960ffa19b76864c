package launch

import (
	"testing"

	"github.com/stride-rl/stride/internal/testing/mjtest"
)

func TestAnOnPolicyMethodsEnvironmentsFollowTheTask(t *testing.T) {
	mjtest.Open(t)
	for task, want := range map[string]int{"pendulum": 8, "quadruped-walk": 32, "no such task": 8} {
		if plan, err := planOn(task, "ppo", nil); err != nil || plan.Envs != want {
			t.Errorf("%s gets %d environments, not %d: %v", task, plan.Envs, want, err)
		}
	}
}
