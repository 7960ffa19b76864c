package mujoco_test

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/simtest"
)

// sliders has a geared motor and a servo, each on 1 kg. Its task has one physics step in a period.
const sliders = `<mujoco>
  <option timestep="0.01"/>
  <worldbody>
    <body name="a" pos="0 0 1">
      <joint name="a" type="slide" axis="1 0 0" range="-9 9"/>
      <geom name="a" size="0.1" mass="1"/>
      <body name="rider"/>
    </body>
    <body name="b" pos="0 1 1"><joint name="b" type="slide" axis="1 0 0"/><geom size="0.1" mass="1"/></body>
  </worldbody>
  <actuator>
    <motor name="motor" joint="a" gear="10" ctrlrange="-2 2"/>
    <position name="servo" joint="b" kp="8" kv="2" ctrlrange="-9 9"/>
  </actuator>
  <sensor><subtreecom name="centre" body="a"/></sensor>
</mujoco>`

const slidersTask = `model = 'sliders.xml'
rate = 100
max_steps = 50
group.both = ['a', 'b']
action = [{name = 'pd', actuators = ['a'], kp = 8, kd = 2}, {actuators = ['servo']}]
reset = [{joint = 'both', velocity = [1, 1]}]
`

func openSliders(t *testing.T, text string) (sim.Task, error) {
	dir := folder(t)
	check(t, os.WriteFile(filepath.Join(dir, "sliders.xml"), []byte(sliders), 0o600))
	return openIn(t, dir, slidersTask+text)
}

func startSliders(t *testing.T, text string) (sim.Env, []float32) {
	task, err := openSliders(t, text)
	check(t, err)
	env := instance(t, task)
	return env, reset(t, env, 3)
}

func TestPDControlActsAsAServoOfTheModelDoes(t *testing.T) {
	for _, randomised := range []string{"kp = [1, 1]", "kp = [0.5, 0.9]", "kd = [2, 3]", "strength = [0.5, 0.9]"} {
		env, _ := startSliders(t, "randomise = [{actuator = 'both', together = true, name = 'k', "+randomised+"}]"+
			watch("[joint_velocity('both'), k]"))
		got := step(t, env, 1, 1).Observation
		k := got[2]
		force := map[string]float32{"kp": 8*k - 2, "kd": 8 - 2*k, "st": 6 * k}[randomised[:2]]
		near(t, "the motor's speed with "+randomised, got[0], 1+0.01*force)
		near(t, "the servo's speed with "+randomised, got[1], 1+0.01*force)
	}
}

func TestPDControlIsBoundedByTheJointAndTheMotor(t *testing.T) {
	env, _ := startSliders(t, watch("torque('a')"))
	if f := env.Spec().Action[0]; f.Control != "position" || f.Unit != "m" || f.Low[0] != -9 || f.High[0] != 9 {
		t.Errorf("the action is %+v", f)
	}
	near(t, "the greatest force", step(t, env, 9, 0).Observation[0], 20)
}

func TestARandomDelayAddsToTheFixedOne(t *testing.T) {
	text := "action_delay = '10ms'\nrandomise = [{actuator = 'both', delay = ['0ms', '40ms'], name = 'late'}]" +
		watch("[torque('both'), late]")
	env, _ := startSliders(t, text)
	differed := false
	for seed := range uint64(8) {
		late, waited := reset(t, env, seed)[2:], [2]float32{}
		for range 7 {
			for i, torque := range step(t, env, 2, 2).Observation[:2] {
				if torque < 0 {
					waited[i]++
				}
			}
		}
		for i := range waited {
			near(t, "the steps waited", waited[i], 1+float32(math.Round(float64(100*late[i]))))
		}
		differed = differed || waited[0] != waited[1]
	}
	if !differed {
		t.Error("the two drives always had the same delay")
	}
	task, err := openSliders(t, text)
	check(t, err)
	simtest.Conform(t, task)
}

func TestAZeroShiftsWhatAJointReads(t *testing.T) {
	_, got := startSliders(t, "randomise = [{joint = 'a', zero = [0.1, 0.2], name = 'zero'}]"+
		watch("[joint('a') - body('a').x, zero]"))
	near(t, "the reading's error", got[0], got[1])
}

func TestACentreOfMassMovesAloneAlongEachAxis(t *testing.T) {
	_, got := startSliders(t, "randomise = [{body = 'a', centre_of_mass = [0.1, 0.2], name = 'shift'}]"+
		watch("[shift, sensor('centre') - body('a'), geom('a') - body('a')]"))
	for i := range 3 {
		near(t, "the centre's shift", got[3+i], got[i])
		near(t, "the geom's shift", got[6+i], 0)
	}
	if got[0] == got[1] {
		t.Errorf("the shifts are %v", got[:3])
	}
	_, err := openSliders(t, "randomise = [{body = 'b', centre_of_mass = [0, 1]}]"+watch("step"))
	if err == nil || !strings.Contains(err.Error(), `simple="false"`) {
		t.Errorf("a simple body gave %v", err)
	}
}

func TestEachElementHasItsOwnNoiseAndCriticsFieldsComeLast(t *testing.T) {
	env, _ := start(t, head+drive+"[[observation]]\nname = 'truth'\nvalue = 7\ncritic_only = true"+
		watch("[1, 1]")+"noise = [0.1, 0.3]")
	if fields := env.Spec().Observation; fields[0].CriticOnly || !fields[1].CriticOnly {
		t.Fatalf("the fields are %+v", fields)
	}
	var seen [3][]float64
	for range 500 {
		for i, x := range step(t, env, 0).Observation {
			seen[i] = append(seen[i], float64(x))
		}
	}
	a, b, both := stat.StdDev(seen[0], nil), stat.StdDev(seen[1], nil), stat.Correlation(seen[0], seen[1], nil)
	if math.Abs(a-0.1) > 0.01 || math.Abs(b-0.3) > 0.03 || math.Abs(both) > 0.15 || len(slices.Compact(seen[2])) > 1 {
		t.Errorf("the deviations are %v and %v, and the correlation is %v", a, b, both)
	}
}
