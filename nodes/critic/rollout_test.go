package critic_test

import (
	"testing"

	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
)

// onPolicy is an off-policy method made to ask for rollouts of 5 steps of 3 environments.
type onPolicy struct {
	methods.Common
	methods.TD
	inner methods.Algorithm
}

func (a *onPolicy) Design(size int) policies.Design { return a.inner.Design(size) }
func (a *onPolicy) Update(u *methods.Update)        { a.inner.Update(u) }

func (*onPolicy) Rollout() (steps, environments int) { return 5, 3 }

func init() {
	sac, _ := methods.Lookup("sac")
	build := func(paper bool) methods.Algorithm {
		return &onPolicy{methods.DefaultCommon(), methods.DefaultTD(), sac.New(paper)}
	}
	methods.Register(methods.Method{Name: "on-policy", Family: methods.FamilyOnline, New: build})
}

func TestEachRolloutComesFromTheNewestWeights(t *testing.T) {
	j := newJob(t, "pendulum", "on-policy")
	j.critic.Settings["warmup"] = "15"
	if err := j.try(t.Context()); err == nil {
		t.Error("one environment was taken for three")
	}
	plan, err := j.critic.Plan()
	if err != nil {
		t.Fatal(err)
	}
	j.sim.Envs = plan.Envs
	steps := j.run(t).steps.All()
	for i := 1; i < len(steps); i++ {
		if changed := steps[i].Weights != steps[i-1].Weights; changed != (i%15 == 0) {
			t.Errorf("at step %d the weights went from %d to %d", i, steps[i-1].Weights, steps[i].Weights)
		}
	}
	if updates := j.policy(t, runfolder.Last).Provenance.Updates; updates != 5 {
		t.Errorf("five rollouts gave %d updates", updates)
	}
}

func TestRolloutsFollowTheRobotsEnvironments(t *testing.T) {
	j := newJob(t, "pendulum", "amdp")
	j.sim.Envs, j.critic.Settings = 3, map[string]any{"hidden": "8", "rollout": 5, "warmup": 15}
	if got := j.run(t).policy(t, runfolder.Last).Provenance; got.Updates != 5 {
		t.Errorf("five rollouts of three environments gave %+v", got)
	}
	j = newJob(t, "pendulum", "amdp")
	j.sim.Envs, j.critic.Settings = 3, map[string]any{"envs": 4}
	if err := j.try(t.Context()); err == nil {
		t.Error("the method's own envs was overridden")
	}
}
