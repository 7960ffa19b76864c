package mujoco_test

import (
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/sim"
)

func variable(name, first string) string {
	return "\n[[reset]]\nvariable = '" + name + "'\nvalue = '" + first + "'\n"
}

func setting(name, value string) string {
	return "\n[[event]]\nvariable = '" + name + "'\nvalue = '" + value + "'\n"
}

func TestEventsSeeOneStateAndKeepTheirTimes(t *testing.T) {
	env, _ := start(t, head+drive+watch("[a, b, ticks, late]")+
		variable("a", "1")+variable("b", "2")+variable("ticks", "0")+variable("late", "0")+
		setting("a", "b")+setting("b", "a")+
		setting("ticks", "ticks + 1")+"every = '100ms'"+
		setting("late", "late + 1")+"every = '100ms'\nwhen = 'step >= 3'")
	for i, want := range [][]float32{
		{2, 1, 0, 0}, {1, 2, 0, 0}, {2, 1, 1, 0}, {1, 2, 1, 1}, {2, 1, 2, 1}, {1, 2, 2, 2},
	} {
		if got := step(t, env, 0).Observation; !slices.Equal(got, want) {
			t.Errorf("step %d: got %v, want %v", i+1, got, want)
		}
	}
}

func TestAnEventsWaitsAreDrawnFromItsRange(t *testing.T) {
	env, _ := start(t, head+drive+watch("age")+variable("age", "0")+
		setting("age", "age + 1")+setting("age", "1")+"every = ['150ms', '250ms']")
	waits, last := map[float32]bool{}, float32(0)
	for range 200 {
		age := step(t, env, 0).Observation[0]
		if age < last {
			waits[last] = true
		}
		last = age
	}
	if want := (map[float32]bool{3: true, 4: true, 5: true}); !cmp.Equal(waits, want) {
		t.Errorf("the waits were %v steps", waits)
	}
}

func TestAnEventMovesABodyBeforeThePhysicsSteps(t *testing.T) {
	env, _ := start(t, head+drive+watch("[body('puck').x, body_velocity('puck').xy]")+
		"[[event]]\nwhen = 'step == 1'\nbody = 'puck'\nposition = [0, 1, 3]\nvelocity = [2, 0]")
	near(t, "the speed before the push", step(t, env, 0).Observation[1], 0)
	after := step(t, env, 0).Observation
	near(t, "the distance flown", after[0], 0.1)
	near(t, "the speed in flight", after[1], 2)
}

func TestDifficultyIsFullUnlessACurriculumLowersIt(t *testing.T) {
	env, first := start(t, head+"curriculum_steps = 1000"+drive+watch("difficulty"))
	sim.FollowCurriculum(env, 270)
	if got := step(t, env, 0).Observation[0]; first[0] != 1 || got != 1 {
		t.Errorf("the difficulty went from %v to %v within an episode", first[0], got)
	}
	near(t, "the next episode's difficulty", reset(t, env, 0)[0], 0.25)
	state, err := env.Save()
	check(t, err)
	sim.FollowCurriculum(env, 5000)
	near(t, "the last difficulty", reset(t, env, 0)[0], 1)
	restored, err := env.Restore(state)
	check(t, err)
	near(t, "the restored difficulty", restored[0], 0.25)
}

func TestMetricsAreMeansOverAllSteps(t *testing.T) {
	env, _ := start(t, head+"terminate = 'action > 0 && step == 2'\nmetric.step = 'step'"+drive+watch("step"))
	score, err := sim.Evaluate(t.Context(), env, func(at sim.Moment, _, action []float32) error {
		action[0] = float32(at.Episode)
		return nil
	}, 2, 0)
	check(t, err)
	near(t, "the mean", float32(score.Metrics["step"]), (1+2+3+4+1+2)/6.0)
	near(t, "the share terminated", float32(score.TerminationRate), 0.5)
}

func TestMinRewardAddsATerm(t *testing.T) {
	env, _ := start(t, head+"min_reward = 0\nreward = {a = 1, b = 'action'}"+drive+watch("step"))
	for action, want := range map[float32][]float32{-3: {1, -3, 2, 0}, 2: {1, 2, 0, 3}} {
		if r := step(t, env, action); !slices.Equal(append(r.RewardTerms, r.Reward), want) {
			t.Errorf("the terms and the reward are %v and %v, want %v", r.RewardTerms, r.Reward, want)
		}
	}
}
