package mujoco_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/mujoco"
	"github.com/stride-rl/stride/sim/simtest"
)

var arms = []sim.Task{mujoco.ArmPick(), mujoco.ArmInsert()}

func newArm(t testing.TB, task sim.Task) sim.Demonstrated {
	mjtest.Open(t)
	return instance(t, task).(sim.Demonstrated)
}

func evaluate(t *testing.T, env sim.Env, act sim.Act, episodes int) sim.Score {
	recording := sim.Recording{Act: act, Episodes: episodes}
	score, err := sim.Record(t.Context(), env, recording, func(step *msgs.Step) error {
		if step.Success != step.Terminated || step.Success != (step.Reward == 1) || !step.Success && step.Reward != 0 {
			t.Fatalf("want a reward of 1 on success, which ends the episode, and no other: %+v", step)
		}
		return nil
	})
	check(t, err)
	t.Logf("%+v", score)
	return score
}

func TestThePickerSucceedsInTwoWays(t *testing.T) {
	score := evaluate(t, newArm(t, mujoco.ArmPick()), nil, 50)
	if score.SuccessRate < 0.98 || score.Styles["left"] < 15 || score.Styles["right"] < 15 {
		t.Fail()
	}
}

func TestTheInserterLeavesRoomToDoBetter(t *testing.T) {
	score := evaluate(t, newArm(t, mujoco.ArmInsert()), nil, 100)
	if score.SuccessRate < 0.6 || score.SuccessRate > 0.8 {
		t.Fail()
	}
}

func TestRandomActionsFailOnTheArms(t *testing.T) {
	for _, task := range arms {
		if env := newArm(t, task); evaluate(t, env, sim.Random(env.Spec()), 5).SuccessRate > 0 {
			t.Error(task.Name)
		}
	}
}

func TestACarefulHandTakesOverFromADriftWithoutAJump(t *testing.T) {
	for _, task := range arms {
		env := newArm(t, task)
		hand := env.Demonstrator()
		last := make([]float32, env.Spec().Action.Size())
		score := evaluate(t, env, func(at sim.Moment, observation, action []float32) error {
			if at.Step == 0 {
				hand.(interface{ ResetCareful(uint64) }).ResetCareful(at.Seed)
				copy(last, observation)
			}
			if from := 5 + 4*at.Episode; at.Step < from || at.Step >= from+15 {
				hand.Act(observation, action)
			} else {
				for i := range action {
					action[i] = last[i] + 0.01*float32(math.Sin(float64(7*at.Episode+3*i)))
				}
			}
			for i := range action {
				if math.Abs(float64(action[i]-last[i])) > 0.1 {
					t.Errorf("%s, %+v: the command jumped from %v to %v", task.Name, at, last, action)
				}
			}
			copy(last, action)
			return nil
		}, 20)
		if score.SuccessRate < 0.95 {
			t.Error(task.Name)
		}
	}
}

func TestACarefulHandUnfoldsAnArmThatWasThrownAbout(t *testing.T) {
	for _, task := range arms {
		env := newArm(t, task)
		hand, random := env.Demonstrator(), sim.Random(env.Spec())
		score := evaluate(t, env, func(at sim.Moment, observation, action []float32) error {
			if at.Step < 15 { // towards one random pose
				hand.(interface{ ResetCareful(uint64) }).ResetCareful(at.Seed)
				return random(sim.Moment{Seed: at.Seed}, observation, action)
			}
			hand.Act(observation, action)
			return nil
		}, 20)
		if score.SuccessRate < 0.9 { // the cube may have been knocked out of reach
			t.Error(task.Name)
		}
	}
}

// The jaws never reach their command, and the cube falls once they open by 2 mm.
func TestTheCubeIsHeldByFriction(t *testing.T) {
	const gripper = 5
	env := newArm(t, mujoco.ArmPick())
	height := slices.Index(env.Spec().Observation.Labels(), "cube.z")
	hand, action, result := env.Demonstrator(), make([]float32, 6), sim.Result{Observation: reset(t, env, 0)}
	for result.Observation[height] < 0.05 && !result.Truncated {
		hand.Act(result.Observation, action)
		result = step(t, env, action...)
	}
	after := func(command float32) []float32 {
		for action[gripper] = command; ; {
			if result = step(t, env, action...); result.Truncated || result.Observation[height] < 0.02 {
				return result.Observation
			}
		}
	}
	state, err := env.Save()
	check(t, err)
	held := after(-0.1)
	_, err = env.Restore(state)
	check(t, err)
	if loose := after(held[gripper] + 0.03); held[height] < 0.04 || held[gripper] < 0.1 || loose[height] > 0.02 {
		t.Errorf("squeezed at %v rad, the cube stays at %v m; loose, at %v m",
			held[gripper], held[height], loose[height])
	}
}

func TestThePegStaysWhereItWasPlaced(t *testing.T) {
	seen := demonstrate(t, newArm(t, mujoco.ArmInsert()), 0)
	first, last := seen[0], seen[len(seen)-1]
	if len(seen) < 200 {
		t.Fatal("this episode should press the peg on the rim until time runs out")
	}
	near(t, "the peg's offset", last[len(last)-1], first[len(first)-1])
}

func TestTheToolsChainAgreesWithTheObservation(t *testing.T) {
	for task, gripper := range []int{5, -1} {
		env := newArm(t, arms[task])
		tool, spec, observation := env.(sim.Tooled).Tool(), env.Spec(), reset(t, env, 3)
		if !slices.Equal(tool.Elements, []int{0, 1, 2, 3, 4}) || tool.Gripper != gripper ||
			!slices.Equal(spec.Action.Labels(), spec.Observation.Labels()[:spec.Action.Size()]) {
			t.Fatalf("%+v, for the actions %v", tool, spec.Action.Labels())
		}
		var positions []float64
		for _, element := range tool.Elements {
			positions = append(positions, float64(observation[element]))
		}
		at, i := tool.Chain.Forward(positions).Position, slices.Index(spec.Observation.Labels(), "tool_position.x")
		for axis, want := range []float64{at.X, at.Y, at.Z} {
			near(t, "the tool's position", observation[i+axis], float32(want))
		}
	}
}

func TestTheArmsDoNotAllocate(t *testing.T) {
	mjtest.Open(t)
	for _, task := range arms {
		simtest.NoAllocations(t, sim.Task{New: func() (sim.Env, error) {
			env := newArm(t, task)
			return accompanied{env, env.Demonstrator(), make([]float32, env.Spec().Action.Size())}, nil
		}})
	}
}

// accompanied asks its demonstrator before every step, as a robot's tick does.
type accompanied struct {
	sim.Env
	hand     sim.Demonstrator
	proposed []float32
}

func (a accompanied) Step(action []float32) (sim.Result, error) {
	a.hand.Act(nil, a.proposed)
	return a.Env.Step(action)
}
