package mujoco_test

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"

	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/policies/methods"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/mujoco"
	"github.com/stride-rl/stride/sim/simtest"
)

func TestQuadrupedConforms(t *testing.T) {
	mjtest.Open(t)
	simtest.Conform(t, mujoco.QuadrupedWalk())
	simtest.NoAllocations(t, mujoco.QuadrupedWalk())
}

func TestQuadrupedThatHoldsItsPoseFallsOnlyWhenPushed(t *testing.T) {
	mjtest.Open(t)
	env := instance(t, mujoco.QuadrupedWalk())
	env.(sim.Graded).SetDifficulty(0)
	low, high := env.Spec().Action.Bounds()
	hold := func(_ sim.Moment, _, action []float32) error {
		for i := range action {
			action[i] = (low[i] + high[i]) / 2
		}
		return nil
	}
	standing, err := sim.Evaluate(t.Context(), env, hold, 2, 0)
	check(t, err)
	if standing.TerminationRate != 0 || standing.Metrics["velocity_error"] < 0.1 {
		t.Errorf("standing scores %+v", standing)
	}
	flailing, err := sim.Evaluate(t.Context(), env, sim.Random(env.Spec()), 2, 0)
	check(t, err)
	if flailing.ReturnMean <= 0 || flailing.ReturnMean >= standing.ReturnMean {
		t.Errorf("random actions return %v, and standing %v", flailing.ReturnMean, standing.ReturnMean)
	}
}

// steadyQuadruped is the shipped task without chance, in which critics see the given value.
func steadyQuadruped(t *testing.T, value string) sim.Env {
	type table = map[string]any
	var file table
	check(t, toml.Unmarshal(parsetest.Read(t, "quadruped-walk.toml"), &file))
	var err error
	file["model"], err = filepath.Abs("quadruped.xml")
	check(t, err)
	keep := func(key string, wanted func(table) bool, more ...any) {
		kept := slices.DeleteFunc(file[key].([]any), func(v any) bool { return !wanted(v.(table)) })
		file[key] = append(kept, more...)
	}
	keep("observation", func(o table) bool {
		delete(o, "noise")
		return o["critic_only"] == nil
	}, table{"name": "more", "value": value, "critic_only": true})
	keep("reset", func(r table) bool { return r["variable"] != nil && r["variable"] != "command" },
		table{"variable": "command", "value": "[0.5, -0.25, 1]"},
		table{"joint": "legs", "position": "pose"}, table{"body": "base", "position": "[0, 0, 0.34]"})
	delete(file, "randomise")
	delete(file, "event")
	text, err := toml.Marshal(file)
	check(t, err)
	env, _ := start(t, string(text))
	return env
}

// The example steps with mj_step, so this also holds our halved steps against whole ones.
func TestPythonExampleAndPythonMuJoCoAgreeWithTheQuadruped(t *testing.T) {
	const motion = "torque('legs'), local_angular_velocity('FL_calf'), local_velocity('FL_calf'), " +
		"gravity('FL_calf'), site_velocity('imu'), geom_velocity('feet')"
	const forces = ", contact_force('feet', 'floor'), contact_force('floor', 'feet')"
	envs := []sim.Env{steadyQuadruped(t, "["+motion+"]"), steadyQuadruped(t, "["+motion+forces+"]")}
	low, high := envs[0].Spec().Action.Bounds()
	random := rand.New(rand.NewPCG(1, 2))
	actions := make([][]float64, 30)
	for i := range actions {
		for j := range low {
			actions[i] = append(actions[i], float64(low[j]+(high[j]-low[j])*random.Float32()))
		}
	}
	text, err := json.Marshal(actions)
	check(t, err)
	var want [][]float64
	python := testpeer.Python(t, "mujoco", "onnxruntime")
	check(t, json.Unmarshal(testpeer.Output(t, python, "testdata/quadruped.py", string(text)), &want))
	if !slices.ContainsFunc(want, func(row []float64) bool { return row[len(row)-1] < -100 }) {
		t.Fatal("the feet never pressed on the floor")
	}
	for _, env := range envs {
		labels, action := env.Spec().Observation.Labels(), make([]float32, len(low))
		for i := range actions {
			for j, a := range actions[i] {
				action[j] = float32(a)
			}
			for j, got := range step(t, env, action...).Observation {
				if !(math.Abs(float64(got)-want[i][j]) < 1e-5*(1+math.Abs(want[i][j]))) {
					t.Fatalf("step %d: %s is %v, and in Python %v", i, labels[j], got, want[i][j])
				}
			}
		}
	}
}

// An untrained policy's middle action is near the pose, so it stands.
func TestPythonExampleRunsAnExport(t *testing.T) {
	mjtest.Open(t)
	spec := instance(t, mujoco.QuadrupedWalk()).Spec()
	small := map[string]any{"hidden": "8"}
	learner, err := methods.NewLearner(methods.Setup{Method: "sac", Settings: small, Spec: spec})
	check(t, err)
	defer learner.Close()
	export, err := learner.Policy().ONNX("centre")
	check(t, err)
	path := filepath.Join(t.TempDir(), "walk.onnx")
	check(t, os.WriteFile(path, export, 0o600))
	python := testpeer.Python(t, "mujoco", "onnxruntime")
	said := testpeer.Output(t, python, "../../examples/quadruped/walk.py", path, "quadruped.xml", "--seconds", "2")
	if !strings.HasPrefix(string(said), "it stayed up") {
		t.Errorf("it said %s", said)
	}
}

func BenchmarkQuadruped(b *testing.B) {
	mjtest.Open(b)
	simtest.Benchmark(b, instance(b, mujoco.QuadrupedWalk()))
}
