package mujoco_test

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/mujoco"
)

const aim = "\n[[action]]\nactuators = ['aim']\nlow = -2\nhigh = 2\n"

func TestSpecAndObservationComeFromTheModel(t *testing.T) {
	env, observation := start(t, head+"keyframe = 'parked'"+drive+aim+`
		[[observation]]
		joints = ["rail"]
		[[observation]]
		joint_velocities = ["turret", "rail"]
		[[observation]]
		sites = ["tip"]
		[[observation]]
		name = "load"
		sensors = ["thrust"]
		unit = "N"`)
	f32 := msgs.Float32
	want := msgs.Spec{Rate: 20,
		Observation: msgs.Fields{
			{
				Name: "position", Shape: []int{1}, Type: f32, Unit: "m", Names: []string{"rail"},
				Low: []float32{-50}, High: []float32{50},
			},
			{Name: "velocity", Shape: []int{2}, Type: f32, Names: []string{"turret", "rail"}},
			{Name: "sites", Shape: []int{3}, Type: f32, Unit: "m", Names: []string{"tip.x", "tip.y", "tip.z"}},
			{Name: "load", Shape: []int{1}, Type: f32, Unit: "N", Names: []string{"thrust"}},
		},
		Action: msgs.Fields{
			{
				Name: "effort", Shape: []int{1}, Type: f32, Unit: "N", Names: []string{"rail"},
				Low: []float32{-5}, High: []float32{5}, Control: msgs.Effort,
			},
			{
				Name: "position", Shape: []int{1}, Type: f32, Unit: "rad", Names: []string{"turret"},
				Low: []float32{-2}, High: []float32{2}, Control: msgs.Position,
			},
		}}
	if diff := cmp.Diff(want, env.Spec()); diff != "" {
		t.Error(diff)
	}
	for i, want := range []float64{3, 0, 0, 3 + 0.3*math.Cos(1), 0.3 * math.Sin(1), 0.7, 0} {
		near(t, env.Spec().Observation.Labels()[i], observation[i], float32(want))
	}
	// The site is where the joints are now, not where they were a physics step ago.
	after := step(t, env, 5, 1).Observation
	near(t, "the site's offset", after[3]-after[0], float32(0.3*math.Cos(1)))
}

func TestRewardsAndEndings(t *testing.T) {
	env, _ := start(t, head+`success = "joint('rail') > 0.01"
		terminate = "success"
		[reward]
		moved = "joint('rail') - previous(joint('rail'))"
		alive = 1
		bonus = "10 * success"`+drive+watch("[joint('rail'), step, time, action]"))
	first, second := step(t, env, 99), step(t, env, 5)
	if want := []float32{1, 0.05, 5}; !slices.Equal(first.Observation[1:], want) || first.Success || first.Terminated {
		t.Errorf("first step: %+v", first)
	}
	moved := second.Observation[0] - first.Observation[0]
	near(t, "the term moved", second.RewardTerms[slices.Index(env.Spec().RewardTerms, "moved")], moved)
	near(t, "the reward", second.Reward, 11+moved)
	if !second.Success || !second.Terminated || second.Truncated {
		t.Errorf("second step: %+v", second)
	}
	reset(t, env, 0)
	for i := 1; i <= 4; i++ {
		if result := step(t, env, 0); result.Truncated != (i == 4) || result.Terminated {
			t.Errorf("idle step %d: %+v", i, result)
		}
	}
}

func TestActuatorResponse(t *testing.T) {
	// The cart weighs 2.5 kg, so 2.5 times its velocity is the impulse that reached it.
	lagged := 0.0
	for i := 1.0; i <= 10; i++ {
		lagged += 0.01 * 2 * (1 - math.Exp(-i/3))
	}
	for settings, want := range map[string]float64{
		"":                              0.2,
		"action_delay = '70ms'":         0.06,
		"action_delay = '50ms'":         0.1,
		"actuator.drive.lag = '30ms'":   lagged,
		"actuator.drive.deadband = 2.1": 0,
		"actuator.drive = {gain = -0.5, offset = 0.2, deadband = 1}": -0.08,
		"action_delay = '1s'\nactuator.drive.delay = '10ms'":         0.18,
	} {
		env, _ := start(t, head+settings+drive+watch("2.5 * joint_velocity('rail')"))
		step(t, env, 2)
		near(t, "with "+settings+", the impulse", step(t, env, 2).Observation[0], float32(want))
	}
}

func TestPositionActuatorHoldsUntilACommandMatters(t *testing.T) {
	for settings, command := range map[string]float32{"action_delay = '50ms'": -1, "actuator.aim.deadband = 0.2": 1.1} {
		env, _ := start(t, head+"keyframe = 'parked'\n"+settings+aim+watch("joint('turret')"))
		near(t, "with "+settings+", the turret", step(t, env, command).Observation[0], 1)
		if got := step(t, env, -1).Observation[0]; got > 0.9 {
			t.Errorf("with %s, the turret stayed at %v", settings, got)
		}
	}
}

func TestContactsAndBodyVelocity(t *testing.T) {
	watched := watch("[touching('floor', 'puck'), touching('cart', 'floor'), " +
		"body_velocity('hand'), sensor('tip_velocity')]")
	env, _ := start(t, head+drive+aim+watched)
	got := step(t, env, 5, 1).Observation
	if got[0] != 1 || got[1] != 0 || got[3] == 0 {
		t.Errorf("observed %v", got)
	}
	for i := range 3 {
		near(t, "the hand's velocity", got[2+i], got[5+i])
	}
}

func TestResetRanges(t *testing.T) {
	env, _ := start(t, head+`reset_until = "body('puck').x > 0"
		[[reset]]
		joint = "rail"
		position = "uniform(-1, 1)"
		velocity = 0.5
		[[reset]]
		body = "puck"
		position = "body('cart').xy + [0, 2]"
		yaw = 0.3
		[[reset]]
		variable = "goal"
value = [1.5, -2]`+drive+
		watch("[joint('rail'), body('puck'), yaw(body_quat('puck')), joint_velocity('rail'), goal]"))
	var starts []float32
	for seed := range uint64(100) {
		got := reset(t, env, seed)
		for i, want := range []float32{got[0], 2, 0.05, 0.3, 0.5, 1.5, -2} {
			near(t, fmt.Sprint("element ", i+1), got[i+1], want)
		}
		starts = append(starts, got[0])
	}
	if low, high := slices.Min(starts), slices.Max(starts); low <= 0 || low > 0.1 || high < 0.9 || high > 1 {
		t.Errorf("starts span %v to %v", low, high)
	}
}

func TestRandomisedPhysics(t *testing.T) {
	const moving = `
		[[reset]]
		joint = "puck"
		velocity = [2, 0, 0, 0, 0, 0]
		[[randomise]]
		`
	// Each expression recovers the factor from the motion over four steps.
	for pair, factor := range map[string]string{
		"body = 'cart'\nmass":     "(5 * time / max(joint_velocity('rail'), 1e-9) - 0.5) / 2",
		"geom = 'puck'\nfriction": "(2 - body_velocity('puck').x) / (0.2 * 9.81 * 0.2)",
	} {
		env, _ := start(t, head+moving+pair+" = [1, 3]"+drive+watch(factor))
		var factors []float32
		for seed := range uint64(60) {
			reset(t, env, seed)
			for range 3 {
				step(t, env, 5)
			}
			factors = append(factors, step(t, env, 5).Observation[0])
		}
		low, high := slices.Min(factors), slices.Max(factors)
		if math.Abs(float64(low-1)) > 0.3 || math.Abs(float64(high-3)) > 0.5 {
			t.Errorf("%q: factors span %v to %v, want 1 to 3", pair, low, high)
		}
	}
}

func TestRandomisedDamping(t *testing.T) {
	turned := func(span string) float32 {
		env, _ := start(t, head+"[[randomise]]\njoint = 'turret'\ndamping = "+span+aim+watch("joint('turret')"))
		return step(t, env, 1).Observation[0]
	}
	// Damping of 10 against a spring of 2 lets it creep at 0.2 rad/s.
	if free, damped := turned("[1, 1]"), turned("[100, 100]"); free < 0.3 || math.Abs(float64(damped)-0.01) > 0.001 {
		t.Errorf("the turret turned %v as built, and %v when damped", free, damped)
	}
}

// Instances share one model, so one that is randomised must have its own.
func TestAnInstanceIsNotRandomisedByAnother(t *testing.T) {
	task, err := openIn(t, folder(t), head+"[[randomise]]\nbody = 'cart'\nmass = [1, 3]"+drive+watch("joint('rail')"))
	check(t, err)
	env, other := instance(t, task), instance(t, task)
	reset(t, env, 1)
	alone := step(t, env, 5).Observation[0]
	reset(t, env, 1)
	reset(t, other, 2)
	if got, theirs := step(t, env, 5).Observation[0], step(t, other, 5).Observation[0]; got != alone || got == theirs {
		t.Errorf("the cart moved %v alone, and %v beside one that moved %v", alone, got, theirs)
	}
}

func cartTask(t *testing.T) sim.Task {
	mjtest.Open(t)
	task, err := mujoco.Open("testdata/cart.toml")
	check(t, err)
	return task
}

// wander takes n steps that depend only on their number.
func wander(t *testing.T, env sim.Env, from, n int) (results []sim.Result) {
	for i := range n {
		action := []float32{0.4 + 0.3*float32(math.Sin(float64(from+i))), -0.1}
		results = append(results, step(t, env, action[:env.Spec().Action.Size()]...))
	}
	return results
}

func TestSeedAndSavedStateDecideTheFuture(t *testing.T) {
	for _, task := range []sim.Task{cartTask(t), mujoco.ArmPush()} {
		env, other := instance(t, task), instance(t, task)
		reset(t, env, 7)
		before := wander(t, env, 0, 12)
		state, err := env.Save()
		check(t, err)
		after := wander(t, env, 12, 90)

		reset(t, other, 8)
		wander(t, other, 5, 20)
		observation, err := other.Restore(state)
		check(t, err)
		if !slices.Equal(observation, before[11].Observation) || !cmp.Equal(after, wander(t, other, 12, 90)) {
			t.Errorf("%s: a restored episode went another way", task.Name)
		}
		if reset(t, other, 7); !cmp.Equal(before, wander(t, other, 0, 12)) {
			t.Errorf("%s: the same seed went another way", task.Name)
		}
	}
}

func TestStoredStateStillRestores(t *testing.T) {
	env := instance(t, cartTask(t))
	reset(t, env, 7)
	want := wander(t, env, 0, 13)[12].Observation
	state, err := os.ReadFile("testdata/cart-v1.state")
	check(t, err)
	_, err = env.Restore(state)
	check(t, err)
	for i, got := range wander(t, env, 12, 1)[0].Observation {
		near(t, "the observation", got, want[i])
	}
}

func TestBadStatesAreRefused(t *testing.T) {
	env, arm := instance(t, cartTask(t)), newArmPush(t)
	reset(t, env, 0)
	reset(t, arm, 0)
	state, err := env.Save()
	check(t, err)
	if _, err := arm.Restore(state); err == nil || !strings.Contains(err.Error(), "saved by task") {
		t.Errorf("another task's state gave %v", err)
	}
	for i := range state {
		flipped := slices.Clone(state)
		flipped[i] ^= 1
		for _, bad := range [][]byte{flipped, state[:i]} {
			if _, err := env.Restore(bad); err == nil {
				t.Fatalf("a state damaged at byte %d was accepted", i)
			}
		}
	}
	step(t, env, 0)
}

func TestFailuresWhileRunning(t *testing.T) {
	env, _ := start(t, head+"[reward]\nroot = \"sqrt(joint('rail'))\""+drive+watch("step"))
	for _, action := range [][]float32{{float32(math.NaN())}, {1, 2}} {
		if _, err := env.Step(action); err == nil {
			t.Errorf("the action %v was accepted", action)
		}
	}
	_, err := env.Step([]float32{-1})
	if err == nil || !strings.Contains(err.Error(), `task.toml:5: the reward term "root" is NaN at step 1`) {
		t.Errorf("a NaN reward gave %v", err)
	}
	if _, err := env.Step([]float32{1}); err == nil {
		t.Error("the episode went on after an error")
	}

	env, _ = start(t, head+"[[action]]\nactuators = ['aim']\nlow = 0\nhigh = 1e9"+watch("step"))
	if _, err := env.Step([]float32{1e9}); !errors.Is(err, mj.ErrUnstable) {
		t.Errorf("a huge command gave %v", err)
	}
	reset(t, env, 0)
	step(t, env, 1)
	check(t, env.Close())
	if _, err := env.Reset(0); err == nil {
		t.Error("a closed task was reset")
	}
}
