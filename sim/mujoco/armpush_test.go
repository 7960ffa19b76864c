package mujoco_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/mujoco"
	"github.com/stride-rl/stride/sim/simtest"
)

func newArmPush(t testing.TB) sim.Demonstrated {
	mjtest.Open(t)
	return instance(t, mujoco.ArmPush()).(sim.Demonstrated)
}

// play runs episodes on consecutive seeds, and returns the length of each success, or 0.
func play(t *testing.T, env sim.Env, operator sim.Demonstrator, episodes int) []int {
	lengths, action := make([]int, episodes), make([]float32, 2)
	for i := range lengths {
		observation := reset(t, env, uint64(i))
		operator.Reset(uint64(i))
		for steps := 1; ; steps++ {
			operator.Act(observation, action)
			result := step(t, env, action...)
			if observation = result.Observation; result.Success {
				lengths[i] = steps
			}
			if result.Terminated || result.Truncated {
				break
			}
		}
	}
	return lengths
}

func successes(lengths []int) []int {
	return slices.DeleteFunc(slices.Sorted(slices.Values(lengths)), func(n int) bool { return n == 0 })
}

func TestDemonstratorSucceedsAboutHalfTheTime(t *testing.T) {
	env, episodes := newArmPush(t), 400
	if testing.Short() {
		episodes = 100
	}
	lengths := play(t, env, env.Demonstrator(), episodes)
	least, most := 100, 0
	for first := 0; first+100 <= episodes; first++ {
		n := len(successes(lengths[first : first+100]))
		least, most = min(least, n), max(most, n)
	}
	good := successes(lengths)
	if least < 40 || most > 65 {
		t.Fatalf("100 episodes in a row hold %d to %d successes", least, most)
	}
	t.Logf("%d of %d succeed, %d to %d in any 100; they take %d, %d and %d steps at 10, 50 and 90%%",
		len(good), episodes, least, most, good[len(good)/10], good[len(good)/2], good[len(good)*9/10])
}

type randomOperator struct {
	*rand.Rand
	limits []float32
}

func (randomOperator) Reset(uint64) {}

func (r randomOperator) Act(_, action []float32) {
	for i, limit := range r.limits {
		action[i] = limit * (2*r.Float32() - 1)
	}
}

func TestRandomActionsRarelySucceed(t *testing.T) {
	env := newArmPush(t)
	_, limits := env.Spec().Action.Bounds()
	n := len(successes(play(t, env, randomOperator{rand.New(rand.NewPCG(1, 2)), limits}, 100)))
	if t.Logf("%d of 100 succeed", n); n >= 5 {
		t.Fail()
	}
}

func TestConformance(t *testing.T) {
	for _, task := range []sim.Task{cartTask(t), mujoco.ArmPush(), mujoco.ArmPick(), mujoco.ArmInsert()} {
		t.Run(task.Name, func(t *testing.T) { simtest.Conform(t, task) })
	}
}

func TestArmPushStepDoesNotAllocate(t *testing.T) {
	mjtest.Open(t)
	simtest.NoAllocations(t, mujoco.ArmPush())
}

func TestArmPushSceneShowsTheGoal(t *testing.T) {
	env := newArmPush(t)
	observation := reset(t, env, 1)
	at := map[string][3]float32{}
	for _, shape := range env.(sim.Drawable).Scene(nil) {
		at[shape.Name] = shape.Position
	}
	labels := env.Spec().Observation.Labels()
	near(t, "the goal's distance", at["goal"][1]-at["block"][1], observation[slices.Index(labels, "block_to_goal.y")])
}

// BenchmarkArms times a control step of each demonstrator, with its share of resets.
func BenchmarkArms(b *testing.B) {
	for _, task := range append(arms, mujoco.ArmPush()) {
		b.Run(task.Name, func(b *testing.B) {
			env := newArm(b, task)
			operator, action := env.Demonstrator(), make([]float32, env.Spec().Action.Size())
			result := sim.Result{Truncated: true}
			for seed := uint64(0); b.Loop(); {
				if result.Terminated || result.Truncated {
					seed++
					result.Observation = reset(b, env, seed)
					operator.Reset(seed)
				}
				operator.Act(result.Observation, action)
				result = step(b, env, action...)
			}
		})
	}
}
