package mujoco_test

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/mujoco"
)

// head is the first three lines of a task file, and drive a minimal action.
const (
	head  = "model = 'cart.xml'\nrate = 20\nmax_steps = 4\n"
	drive = "\n[[action]]\nactuators = ['drive']\n"
)

func watch(expression string) string {
	return "\n[[observation]]\nname = 'watched'\nvalue = \"" + expression + "\"\n"
}

func check(t testing.TB, err error) {
	if err != nil {
		t.Helper()
		t.Fatal(err)
	}
}

// folder returns a new folder that holds the cart's model.
func folder(t testing.TB) string {
	mjtest.Open(t)
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS("testdata")))
	return dir
}

func openIn(t testing.TB, dir, text string) (sim.Task, error) {
	path := filepath.Join(dir, "task.toml")
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return mujoco.Open(path)
}

func instance(t testing.TB, task sim.Task) sim.Env {
	t.Helper()
	env, err := task.New()
	check(t, err)
	t.Cleanup(func() { env.Close() })
	return env
}

// start opens a task file around the cart, and resets it.
func start(t testing.TB, text string) (sim.Env, []float32) {
	t.Helper()
	task, err := openIn(t, folder(t), text)
	check(t, err)
	env := instance(t, task)
	return env, reset(t, env, 0)
}

func reset(t testing.TB, env sim.Env, seed uint64) []float32 {
	observation, err := env.Reset(seed)
	check(t, err)
	return slices.Clone(observation)
}

func step(t testing.TB, env sim.Env, action ...float32) sim.Result {
	result, err := env.Step(action)
	check(t, err)
	result.Observation, result.RewardTerms = slices.Clone(result.Observation), slices.Clone(result.RewardTerms)
	return result
}

func near(t testing.TB, what string, got, want float32) {
	t.Helper()
	if !(math.Abs(float64(got-want)) < 1e-4) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}
