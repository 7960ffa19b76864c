package gym

import (
	"bufio"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/simtest"
)

func TestMain(m *testing.M) {
	os.Setenv("PYTHONPATH", "testdata")
	os.Setenv("PYTHONDONTWRITEBYTECODE", "1")
	goleak.VerifyTestMain(m)
}

func openTask(t *testing.T, id string) sim.Task {
	t.Helper()
	testpeer.Python(t, "gymnasium")
	task, err := Open(id)
	if err != nil {
		t.Fatal(err)
	}
	return task
}

// started returns an environment that has been reset, and has taken a step of the given action.
func started(t testing.TB, id string, action ...float32) (*env, sim.Result) {
	t.Helper()
	testpeer.Python(t, "gymnasium")
	c, err := configure(id)
	if err != nil {
		t.Fatal(err)
	}
	e, err := newEnv(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { e.Close() })
	if _, err := e.Reset(0); err != nil {
		t.Fatal(err)
	}
	result, err := e.Step(action)
	if err != nil {
		t.Fatal(err)
	}
	return e, result
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("got %v, want an error with %q", err, want)
	}
}

func TestConformance(t *testing.T) {
	pendulum, nested := openTask(t, "Pendulum-v1"), openTask(t, "odd_envs:Nested-v0")
	if pendulum.HasSuccess || !nested.HasSuccess {
		t.Error("only the nested environment reports success")
	}
	simtest.Conform(t, pendulum)
	simtest.Conform(t, nested)
	simtest.NoAllocations(t, pendulum)
}

func TestNestedSpacesBecomeNamedFields(t *testing.T) {
	e, got := started(t, "odd_envs:Nested-v0", 1, -1, 1)
	spec := e.Spec()
	labels := strings.Join(append(spec.Observation.Labels(), spec.Action.Labels()...), " ")
	if labels != "arm[0] arm[1] hand.0[0] hand.0[1] hand.0[2] hand.1 arm[0] arm[1] grip" || spec.Rate != 25 {
		t.Errorf("%s at %v Hz", labels, spec.Rate)
	}
	// NumPy's global generator starts with 0.5488135 and 0.71518937 for seed 0.
	if !slices.Equal(got.Observation, []float32{1.5488135, -0.28481063, 0, 0, 1, 1}) ||
		got.Reward != 0.5 || !got.Success {
		t.Errorf("%+v", got)
	}
}

func TestEveryEpisodeEnds(t *testing.T) {
	lengths := map[string]float64{"odd_envs:Faulty-v0": 10_000, "odd_envs:Faulty-v0?max_episode_steps=7": 7}
	for id, want := range lengths {
		if testing.Short() && want > 1000 {
			continue
		}
		e, _ := started(t, id, 0)
		score, err := sim.Evaluate(t.Context(), e, sim.Random(e.Spec()), 1, 0)
		if err != nil || score.LengthMean != want {
			t.Errorf("%s: %+v, %v", id, score, err)
		}
	}
}

func TestUnusableEnvironmentsAreInputErrors(t *testing.T) {
	testpeer.Python(t, "gymnasium")
	for id, want := range map[string]string{
		"":                                   "write gym:ID",
		"Pendulum-v1?g":                      "key=value",
		"Pendulun-v1":                        "Did you mean: `Pendulum`",
		"Pendulum-v1?gravity=1":              "unexpected keyword argument 'gravity'",
		"no_such_suite:Thing-v0":             "No module named 'no_such_suite'",
		"CartPole-v1":                        "actions are discrete",
		"odd_envs:Faulty-v0?fault=unbounded": "actions are unbounded",
		"odd_envs:Faulty-v0?fault=text":      "a Text space",
	} {
		_, err := Open(id)
		if wantError(t, err, want); !inputerr.Is(err) {
			t.Errorf("%s: not an input error: %v", id, err)
		}
	}
}

func TestMissingPythonOrGymnasium(t *testing.T) {
	bare := t.TempDir()
	testpeer.Output(t, testpeer.Python(t, "venv"), "-m", "venv", "--without-pip", bare)
	advice := map[string]string{"bin/python": "pip install gymnasium", "absent": "STRIDE_PYTHON does not name"}
	for python, want := range advice {
		t.Setenv("STRIDE_PYTHON", filepath.Join(bare, python))
		_, err := Open("Pendulum-v1")
		if wantError(t, err, want); !inputerr.Is(err) {
			t.Errorf("not an input error: %v", err)
		}
	}
}

func TestFaultsWhileStepping(t *testing.T) {
	for fault, want := range map[string]string{
		"raise":  "ValueError: the gripper fell off",
		"nan":    "observation is NaN",
		"reward": "the reward is +Inf",
		"shape":  "has shape (2,)",
		"crash":  "(signal: killed); its last output:\nlast words",
		"hang":   "no answer from Python",
	} {
		t.Run(fault, func(t *testing.T) {
			e, _ := started(t, "odd_envs:Faulty-v0?fault="+fault, 0)
			if fault == "hang" {
				e.adapter.SetTimeout(50 * time.Millisecond)
			}
			_, err := e.Step([]float32{0})
			wantError(t, err, want)
			if _, err := e.Reset(1); (err != nil) != (fault == "crash" || fault == "hang") {
				t.Errorf("Reset must fail only once Python has gone, but gave %v", err)
			}
		})
	}
}

func TestRestoreNoticesAnUnrepeatableEpisode(t *testing.T) {
	e, _ := started(t, "odd_envs:Faulty-v0?fault=unseeded", 0)
	_, err1 := e.Step([]float32{0})
	_, err2 := e.Step([]float32{0})
	state, err3 := e.Save()
	if err := errors.Join(err1, err2, err3); err != nil {
		t.Fatal(err)
	}
	if _, err := e.Restore(state); !errors.Is(err, errUnrepeatable) {
		t.Errorf("got %v", err)
	}
}

func TestCloseLeavesNoProcess(t *testing.T) {
	pids := filepath.Join(t.TempDir(), "pids")
	e, _ := started(t, "odd_envs:Faulty-v0?pids="+pids, 0)
	e.Close()
	awaitGone(t, pids)
}

// The test runs itself as a parent that is killed while its Python hangs.
func TestKilledParentLeavesNoProcess(t *testing.T) {
	const variable = "STRIDE_TEST_PIDS"
	if pids := os.Getenv(variable); pids != "" {
		e, _ := started(t, "odd_envs:Faulty-v0?fault=hang&pids="+pids, 0)
		t.Fatal(e.Step([]float32{0}))
	}
	testpeer.Python(t, "gymnasium")
	pids := filepath.Join(t.TempDir(), "pids")
	parent := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	parent.Env = append(os.Environ(), variable+"="+pids)
	output, err := parent.StderrPipe()
	if err = errors.Join(err, parent.Start()); err != nil {
		t.Fatal(err)
	}
	line, err := bufio.NewReader(output).ReadString('\n')
	_ = parent.Process.Kill()
	_ = parent.Wait()
	if line != "hanging\n" {
		t.Fatalf("the parent said %q, %v", line, err)
	}
	awaitGone(t, pids)
}

// awaitGone waits for the processes that a file lists.
func awaitGone(t *testing.T, file string) {
	t.Helper()
	text, err := os.ReadFile(file)
	pids := strings.Fields(string(text))
	if len(pids) != 2 {
		t.Fatalf("%q, %v", text, err)
	}
	testpeer.AwaitGone(t, pids)
}

func BenchmarkStep(b *testing.B) {
	e, _ := started(b, "Pendulum-v1", 0)
	simtest.Benchmark(b, e)
}
