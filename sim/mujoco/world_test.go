package mujoco_test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/stride-rl/stride/sim"
)

// bare has nothing but a collision shape, which has a friction and a priority of its own.
const bare = `<mujoco>
  <default><geom group="3" rgba="1 0 0 1"/></default>
  <worldbody>
    <body name="box" pos="0 0 0.05">
      <freejoint/><site name="centre"/>
      <geom type="box" size="0.2 0.2 0.05" friction="0.1" priority="1"/>
    </body>
  </worldbody>
  <actuator><motor name="drive" site="centre" ctrlrange="-1 1"/></actuator>
</mujoco>`

func startBare(t *testing.T, text string) sim.Env {
	dir := folder(t)
	check(t, os.WriteFile(filepath.Join(dir, "bare.xml"), []byte(bare), 0o600))
	task, err := openIn(t, dir, "model = 'bare.xml'\nrate = 5\nmax_steps = 9\n"+text+drive)
	check(t, err)
	env := instance(t, task)
	reset(t, env, 0)
	return env
}

func TestAFloorsFrictionOverridesTheModelsOnlyIfItIsGiven(t *testing.T) {
	for floor, friction := range map[string]float32{"[floor]": 0.1, "floor.friction = 0.3": 0.3} {
		env := startBare(t, floor+watch("body_velocity('box').x")+"[[reset]]\nbody = 'box'\nvelocity = [2, 0]")
		step(t, env, 0)
		if got := (2 - step(t, env, 0).Observation[0]) / 0.4 / 9.81; got < 0.8*friction || got > 1.2*friction {
			t.Errorf("with %s the box slows as under a friction of %v", floor, got)
		}
	}
}

// Each integrator falls its own distance in a few long steps.
func TestPhysicsOptionsReplaceTheModels(t *testing.T) {
	for options, fall := range map[string]float32{"": 0.03, "integrator = 'RK4'": 0.02} {
		env := startBare(t, "[physics]\ntimestep = '100ms'\n"+options+watch("0.05 - body('box').z"))
		near(t, "the fall with "+options, step(t, env, 0).Observation[0], 9.81*fall)
	}
}

func TestAVideoFollowsItsBody(t *testing.T) {
	env := startBare(t, "[floor]\n[video]\nfollow = 'box'\nsize = [33, 21]"+watch("step")+
		"[[event]]\nbody = 'box'\nposition = [20.3, -7]")
	camera, view := env.(sim.Viewable).Viewpoint()
	before := view().Pixels()
	step(t, env, 0)
	after := view().Pixels()
	middle := after[3*(10*camera.Width+16):][:3]
	if len(env.Spec().Cameras) > 0 || bytes.Equal(before, after) || middle[0] < 2*middle[1] {
		t.Errorf("the middle of the picture is %v", middle)
	}
}
