package mujoco_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/simtest"
)

// pickWith opens arm-pick with more keys in its [tool] table.
func pickWith(t *testing.T, keys string) (sim.Task, error) {
	mjtest.Open(t)
	text, err := os.ReadFile("arm-pick.toml")
	check(t, err)
	model, err := filepath.Abs("arm-pick.xml")
	check(t, err)
	edit := strings.NewReplacer("[tool]\n", "[tool]\n"+keys+"\n", `"arm-pick.xml"`, "'"+model+"'")
	return openIn(t, t.TempDir(), edit.Replace(string(text)))
}

func TestATaskDrivenByItsToolKeepsThePromisesOfAnEnv(t *testing.T) {
	task, err := pickWith(t, "control = 'tool'")
	check(t, err)
	simtest.Conform(t, task)
	simtest.NoAllocations(t, task)

	env := instance(t, task)
	want := []string{
		"tool_linear.x", "tool_linear.y", "tool_linear.z",
		"tool_angular.roll", "tool_angular.pitch", "tool_angular.yaw",
		"position.gripper",
	}
	if diff := cmp.Diff(want, env.Spec().Action.Labels()); diff != "" || sim.Describe(env).Joints.Size() != 6 {
		t.Errorf("it is described as %+v\n%s", sim.Describe(env), diff)
	}
	score, err := sim.Record(t.Context(), env, sim.Recording{Episodes: 10}, func(*msgs.Step) error { return nil })
	if check(t, err); score.SuccessRate < 0.9 {
		t.Errorf("by way of the tool, the demonstrator scores %+v", score)
	}
}

func TestARecordingHoldsTheMotionThatTheWorkspaceAllowed(t *testing.T) {
	task, err := pickWith(t, "control = 'tool'\nworkspace = { low = [0, -1, 0.06], high = [1, 1, 1] }")
	check(t, err)
	down := sim.Recording{Episodes: 1, Act: func(_ sim.Moment, _, action []float32) error {
		copy(action, []float32{0, 0, -0.1, 0, 0, 0, 0})
		return nil
	}}
	var speeds []float32
	var height float32
	_, err = sim.Record(t.Context(), instance(t, task), down, func(step *msgs.Step) error {
		speeds, height = append(speeds, step.Action[2]), step.Next[14]
		return nil
	})
	check(t, err)
	near(t, "the first speed", speeds[0], -0.1)
	near(t, "the last speed", speeds[len(speeds)-1]/10, 0)
	if height < 0.05 || height > 0.06 { // the servos sag
		t.Errorf("the tool ends %v m up", height)
	}
}

func TestMistakesInToolControlAreNamed(t *testing.T) {
	for keys, want := range map[string]string{
		"control = 'tol'":   `unknown control "tol"; did you mean "tool"?`,
		"max_speed = 250":   "max_speed must be from 0.001 to 5 m/s, not 250",
		"max_lead = nan":    "max_lead",
		"workspace.low = 0": "a workspace needs low and high",
		"workspace = { low = [0, 0, 0], high = [300, 1, 1] }": "a workspace is in metres",
		"workspace = { low = [0, 2, 0], high = [1, 1, 1] }":   "low y (2) must be under its high (1)",
	} {
		_, err := pickWith(t, keys)
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "task.toml:") {
			t.Errorf("%s: got %v, want %q", keys, err, want)
		}
	}
}
