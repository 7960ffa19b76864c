package mujoco_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

func TestEveryActuatorIsAtRestAfterAReset(t *testing.T) {
	const (
		model = `<mujoco><option timestep="0.002" gravity="0 0 0" integrator="implicitfast"/>
<worldbody><body><joint name="j" damping="0.1"/><geom size="0.1"/></body></worldbody>
<actuator><%s name="a" joint="j" ctrlrange="-255 255"/></actuator></mujoco>`
		servo = `general gainprm="0.4" biastype="affine" biasprm="10 -50 -1"`
	)
	for actuator, c := range map[string]struct {
		control string
		hold    float32
	}{
		`position kp="50"`:                              {"position", 1},
		`position kp="50" gear="2" timeconst="0.2"`:     {"position", 2},
		`intvelocity kp="50" actrange="-3 3"`:           {"velocity", 0},
		servo:                                           {"position", 100},
		servo + ` dyntype="filter" dynprm="0.1"`:        {"position", 100},
		servo + ` dyntype="integrator" actearly="true"`: {"velocity", 0},
	} {
		dir := folder(t)
		check(t, os.WriteFile(filepath.Join(dir, "one.xml"), fmt.Appendf(nil, model, actuator), 0o600))
		// The delay makes the first step act on what the reset took for the past.
		task, err := openIn(t, dir, fmt.Sprintf(`model = "one.xml"
rate = 20
max_steps = 4
action_delay = "50ms"
action = [{actuators = ["a"], control = %q}]
reset = [{joint = "j", position = "1"}]
observation = [{name = "angle", value = "joint('j')"}]`, c.control))
		check(t, err)
		env := instance(t, task)
		reset(t, env, 0)
		for range 3 {
			near(t, actuator, step(t, env, c.hold).Observation[0], 1)
		}
	}
}
