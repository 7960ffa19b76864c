package scripted_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/nodes/scripted"
	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/guard"
	simnode "github.com/stride-rl/stride/nodes/sim"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/mujoco"
)

func supervise(t *testing.T, task sim.Task, seed uint64) scripted.Rule {
	mjtest.Open(t)
	supervisor, err := scripted.NewSupervisor(task, seed)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { supervisor.Close() })
	return supervisor.Rule()
}

// watch lets the task's own demonstrator be the policy. It returns the successes, the episodes that were
// taken over, and those of them that were handed back.
func watch(t *testing.T, task sim.Task, episodes int) (successes, taken, returned int) {
	rule := supervise(t, task, 0)
	env, err := task.New()
	if err != nil {
		t.Fatal(err)
	}
	defer env.Close()
	policy, _ := sim.Demonstrate(env)
	var past []msgs.Step
	var drove []bool
	act := func(at sim.Moment, observation, action []float32) error {
		_ = policy(at, observation, action)
		drove = append(drove, rule.Drive(observation, past, action))
		return rule.Err()
	}
	score, err := sim.Record(t.Context(), env, sim.Recording{Act: act, Episodes: episodes, Robot: "sim"},
		func(step *msgs.Step) error {
			if past = append(past, nodes.Clone(step)); step.Terminated || step.Truncated {
				changes := len(slices.Compact(drove)) - 1
				taken, returned, past, drove = taken+min(changes, 1), returned+min(changes/2, 1), nil, nil
			}
			return nil
		})
	if err != nil {
		t.Fatal(err)
	}
	successes = int(score.SuccessRate*float64(episodes) + 0.5)
	t.Logf("%s: %d of %d succeed; %d were taken over, and %d handed back",
		task.Name, successes, episodes, taken, returned)
	return successes, taken, returned
}

func TestASupervisorRescuesAStuckPegAndHandsBack(t *testing.T) {
	if successes, taken, returned := watch(t, mujoco.ArmInsert(), 20); successes < 19 || taken > 14 || returned < 3 {
		t.Fail()
	}
}

func TestASupervisorLeavesGoodWorkAlone(t *testing.T) {
	if successes, taken, _ := watch(t, mujoco.ArmPick(), 5); successes < 5 || taken > 1 {
		t.Fail()
	}
}

func holdStill(observation []float32) []float32 { return observation[:5] }

// supervised runs two episodes of arm-insert in a graph.
func supervised(t *testing.T, seed, watchedSeed uint64, act func([]float32) []float32) (last msgs.Step, err error) {
	robot := simnode.DefaultConfig()
	robot.Task, robot.Episodes, robot.Robot = "arm-insert", 2, "left"
	policy := Node("policy", func(s *nodes.Setup) {
		actions := nodes.Advertise(s, nodes.ActionTopic)
		nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, func(o *msgs.Observation) error {
			actions.Publish(&msgs.Action{Values: act(o.Values)})
			return nil
		})
		nodes.Subscribe(s, nodes.StepTopic, nodes.Inline, func(step *msgs.Step) error {
			last = nodes.Clone(step)
			return nil
		})
	})
	operator := scripted.Operator(supervise(t, mujoco.ArmInsert(), watchedSeed))
	err = Start(t, nodes.Options{Seed: seed},
		nodes.Entry{Type: simnode.Type, Config: robot}, policy, nodes.Entry{Type: guard.Type}, operator).Wait()
	return last, err
}

func TestASupervisorFinishesForAStalledPolicy(t *testing.T) {
	if last, err := supervised(t, 7, 7, holdStill); err != nil || !last.Success || last.Episode != 1 {
		t.Errorf("the last step is %+v, with %v", last, err)
	}
}

func TestASupervisorStopsHandingBackToAPolicyThatLunges(t *testing.T) {
	lunge := func([]float32) []float32 { return []float32{1.9, -1.7, -1.6, 1.6, -2.7} }
	if last, err := supervised(t, 7, 7, lunge); err != nil || !last.Success {
		t.Errorf("the last step is %+v, with %v", last, err)
	}
}

func TestASupervisorOfAnotherRunEndsTheGraph(t *testing.T) {
	_, err := supervised(t, 7, 8, holdStill)
	if err == nil || !strings.Contains(err.Error(), "at step 0 of episode 0, the robot is not") {
		t.Errorf("got %v", err)
	}
}

func TestASupervisorNeedsStages(t *testing.T) {
	mjtest.Open(t)
	_, err := scripted.NewSupervisor(mujoco.ArmPush(), 0)
	if err == nil || !strings.Contains(err.Error(), "[demonstrator]") {
		t.Errorf("got %v", err)
	}
}
