package mujoco_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

// Under Euler's method a body that falls for n steps of h drops g h² n(n+1)/2, which shows both n and h.
func TestThePhysicsStepDividesThePeriod(t *testing.T) {
	const model = `<mujoco><option timestep="0.01" gravity="0 0 -1000"/>
		<worldbody><body><joint name="drop" type="slide" axis="0 0 -1"/><geom size="0.1"/></body></worldbody>
		<actuator><motor name="drive" joint="drop" ctrlrange="-1 1"/></actuator></mujoco>`
	dir := folder(t)
	check(t, os.WriteFile(filepath.Join(dir, "fall.xml"), []byte(model), 0o600))
	for rate, want := range map[float64]struct{ steps, timestep float32 }{
		20: {5, 0.01}, 33.33: {3, 0.01}, 30: {4, 1.0 / 120}, 60: {2, 1.0 / 120}, 99: {2, 1.0 / 198}, 250: {1, 0.004},
	} {
		text := fmt.Sprintf("model = 'fall.xml'\nrate = %v\nmax_steps = 1", rate)
		task, err := openIn(t, dir, text+drive+watch("[joint('drop'), joint_velocity('drop')]"))
		check(t, err)
		env := instance(t, task)
		reset(t, env, 0)
		got, n, h := step(t, env, 0).Observation, want.steps, want.timestep
		near(t, fmt.Sprint("the drop at ", rate, " Hz"), got[0], 1000*h*h*n*(n+1)/2)
		near(t, fmt.Sprint("the speed at ", rate, " Hz"), got[1], 1000*h*n)
	}
}
