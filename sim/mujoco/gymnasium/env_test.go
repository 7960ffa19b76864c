package gymnasium

import (
	"errors"
	"slices"
	"testing"

	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/sim/simtest"
)

func needMuJoCo(t testing.TB) {
	t.Helper()
	_, err := mj.GymnasiumModels()
	if err = errors.Join(err, mj.OpenInstalled()); err != nil {
		testpeer.Missing(t, "%v", err)
	}
}

func open(t testing.TB, name string) *env {
	t.Helper()
	needMuJoCo(t)
	e, err := newEnv(definitions[slices.IndexFunc(definitions, func(d definition) bool { return d.name == name })])
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { e.Close() })
	return e.(*env)
}

func TestConformance(t *testing.T) {
	needMuJoCo(t)
	for _, task := range Tasks() {
		t.Run(task.Name, func(t *testing.T) {
			simtest.Conform(t, task)
			simtest.NoAllocations(t, task)
		})
	}
}

func TestTimeLimit(t *testing.T) {
	e := open(t, "Swimmer-v5")
	if _, err := e.Reset(1); err != nil {
		t.Fatal(err)
	}
	for step := 1; step <= 1000; step++ {
		result, err := e.Step([]float32{0, 0})
		if err != nil || result.Terminated || result.Truncated != (step == 1000) {
			t.Fatalf("step %d: %+v, %v", step, result, err)
		}
	}
}

func TestUnstableSimulationIsAnErrorUntilReset(t *testing.T) {
	e := open(t, "Hopper-v5")
	action := make([]float32, 3)
	if _, err := e.Reset(1); err != nil {
		t.Fatal(err)
	}
	e.d.Qvel[3] = 1e9
	for range 2 {
		if _, err := e.Step(action); !errors.Is(err, mj.ErrUnstable) {
			t.Fatalf("got %v", err)
		}
	}
	if _, err := e.Reset(1); err != nil {
		t.Fatal(err)
	}
	if _, err := e.Step(action); err != nil {
		t.Fatal(err)
	}
}

func BenchmarkStep(b *testing.B) {
	for _, def := range definitions {
		b.Run(def.name, func(b *testing.B) { simtest.Benchmark(b, open(b, def.name)) })
	}
}
