package outside_test

import (
	"bufio"
	"errors"
	"log/slog"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/run/outside"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
)

const functions = "testdata/policies.py"

func leg(joints ...string) msgs.Spec {
	field := func(name string) msgs.Field {
		return msgs.Field{Name: name, Shape: []int{2}, Type: msgs.Float32, Names: joints}
	}
	action := field("position")
	action.Low, action.High, action.Control = []float32{-3, -3}, []float32{3, 3}, msgs.Position
	return msgs.Spec{
		Observation: msgs.Fields{field("position"), field("velocity")},
		Action:      msgs.Fields{action},
		Cameras:     msgs.Cameras{{Name: "top", Width: 32, Height: 24}},
		Rate:        50,
	}
}

// picture is the camera's frame at a tick.
func picture(tick int) []msgs.Frame {
	pixels := make([]byte, 32*24*3)
	for i := range pixels {
		pixels[i] = byte(i * (tick + 1) % 251)
	}
	return []msgs.Frame{msgs.NewFrame(32, 24, pixels)}
}

func open(t *testing.T, text string, robot msgs.Spec) (*outside.Policy, error) {
	t.Helper()
	name, err := outside.Parse(text)
	if err != nil {
		return nil, err
	}
	p, err := outside.Open(t.Context(), name, slog.New(slog.DiscardHandler))
	if err != nil {
		return nil, err
	}
	t.Cleanup(p.Close)
	return p, p.Bind(robot, "give --any-range")
}

// play joins the actions of some ticks. A nil observation begins another episode.
func play(t *testing.T, text string, robot msgs.Spec, observations ...[]float32) (actions []float32, err error) {
	t.Helper()
	policy, err := open(t, text, robot)
	if err != nil {
		return nil, err
	}
	p := outside.NewPlayer(policy)
	p.Seed(7)
	for tick, observation := range observations {
		if observation == nil {
			p.Restart()
			continue
		}
		action, err := p.Act(observation, picture(tick))
		if err != nil {
			return nil, err
		}
		actions = append(actions, action...)
	}
	return actions, nil
}

func wantActions(t *testing.T, got []float32, err error, want []float32) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(0, 1e-5)); err != nil || diff != "" {
		t.Errorf("%v\n%s", err, diff)
	}
}

func networks(t *testing.T) string {
	dir := t.TempDir()
	testpeer.Output(t, testpeer.Python(t, "onnx", "onnxruntime"), "testdata/networks.py", dir)
	return dir
}

func TestPoliciesAreBoundByName(t *testing.T) {
	dir, o := networks(t), []float32{1, 2, 10, 20}
	for _, c := range []struct {
		name         string
		observations [][]float32
		want         []float32
	}{
		{functions, [][]float32{o}, []float32{1, 2}},
		{functions + ":by_name?gain=3", [][]float32{o}, []float32{5, 30}},
		{functions + ":ends?joints=knee,hip", [][]float32{o}, []float32{10, 2}},
		{functions + ":ends?observation=velocity.knee*0.5,hip.pos&action_offset=1", [][]float32{o}, []float32{11, 2}},
		{functions + ":Counter?step=2&replan=2", [][]float32{o, o, o, nil, o}, []float32{2, 0, 2, 1, 4, 0, 2, 0}},
		// The knee's output is (2 - 0.5) + 20 + its last, and the hip's (1 - 1) + 10 + its last.
		{dir + "/legs.onnx", [][]float32{o, o, nil, o}, []float32{3.5, 5.875, 6, 11.25, 3.5, 5.875}},
		{dir + "/plain.onnx?observation_offset=1,1,0,0&observation_scale=2", [][]float32{o}, []float32{20, 42}},
		{dir + "/recurrent.onnx", [][]float32{o, o, nil, o}, []float32{11, 22, 21, 42, 11, 22}},
	} {
		t.Run(filepath.Base(c.name), func(t *testing.T) {
			got, err := play(t, c.name, leg("hip", "knee"), c.observations...)
			wantActions(t, got, err, c.want)
		})
	}
	t.Setenv("DECLARE", "1")
	got, err := play(t, functions+":ends?action_scale=-1", leg("hip", "knee"), o)
	wantActions(t, got, err, []float32{-10, -2})
}

func TestWhatCannotBeCheckedIsWarnedOf(t *testing.T) {
	crossed := leg("hip", "knee")
	crossed.Observation[1].Names = []string{"knee", "hip"}
	for keys, warnsOfOrder := range map[string]bool{"": true, "?joints=hip,knee": false} {
		var log strings.Builder
		name, err := outside.Parse(functions + keys)
		if err != nil {
			t.Fatal(err)
		}
		p, err := outside.Open(t.Context(), name, slog.New(slog.NewTextHandler(&log, nil)))
		if err != nil {
			t.Fatal(err)
		}
		err = p.Bind(crossed, "give --any-range")
		p.Close()
		if err != nil || !strings.Contains(log.String(), "its units") ||
			strings.Contains(log.String(), "velocity has its joints in another order") != warnsOfOrder {
			t.Errorf("with the keys %q: %v\n%s", keys, err, &log)
		}
	}
}

func TestMismatchesAreRefused(t *testing.T) {
	dir := networks(t)
	for _, file := range []string{"bad.onnx", "bad.zip"} {
		if err := os.WriteFile(filepath.Join(dir, file), []byte("something else"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for name, want := range map[string]string{
		"missing.py":                             "missing.py: no such file",
		functions + "?timeout=soon":              "timeout must be",
		functions + ":polcy":                     "it defines no polcy; name one of policy, by_name",
		functions + "?action_scal=1":             "did you mean 'action_scale'",
		functions + "?rate=30":                   "made for 30 Hz, but the robot runs at 50 Hz",
		functions + "?joints=hip,hip":            "position.knee is not",
		functions + "?joints=hip,knee.vel":       `no single "knee.vel"`,
		functions + "?action_scale=1,2,3":        "action_scale has 3 numbers",
		functions + "?cameras=wrist":             `it needs the camera "wrist"`,
		dir + "/plain.onnx?observation=position": "it takes 4 observations, but would be given 2",
		dir + "/legs.onnx?observation=velocty":   `did you mean "velocity"`,
		dir + "/bad.onnx":                        "onnxruntime cannot load it",
		dir + "/bad.zip":                         "not a file that Stable-Baselines3 saved",
	} {
		if _, err := open(t, name, leg("hip", "knee")); !inputerr.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
	for symbol, want := range map[string]string{
		"three":     "shape [3], but the robot takes 2 values",
		"forgets":   "returned nothing for position.knee",
		"misspells": "the robot has no 'positoin'; it has position, velocity, top",
	} {
		_, err := play(t, functions+":"+symbol, leg("hip", "knee"), make([]float32, 4))
		graphtest.WantError(t, err, want)
	}
}

// The robot has its joints in another order than the policy, which has chunks, a history and a camera.
func TestAnExportActsAsItsPolicyWithNoKeys(t *testing.T) {
	testpeer.Python(t, "onnxruntime")
	settings := map[string]any{"hidden": "8", "chunk": 3, "replan": 2, "history": 2}
	learner, err := methods.NewLearner(methods.Setup{Method: "sac", Settings: settings, Spec: leg("knee", "hip")})
	if err != nil {
		t.Fatal(err)
	}
	defer learner.Close()
	policy, robot := learner.Policy(), leg("hip", "knee")
	for name, tensor := range policy.Tensors {
		for i := 0; i < len(tensor.Data) && strings.HasPrefix(name, "actor"); i++ {
			tensor.Data[i] = 0.2 * float32(math.Sin(float64(i*i+1)))
		}
	}
	file := filepath.Join(t.TempDir(), "own.onnx")
	exported, err1 := policy.ONNX("centre")
	native, err2 := player.New(policy, robot, policies.ActorOptions{Mode: "centre"})
	if err := errors.Join(err1, err2, os.WriteFile(file, exported, 0o600)); err != nil {
		t.Fatal(err)
	}
	defer native.Close()

	var observations [][]float32
	var want []float32
	for tick := range 5 {
		observations = append(observations, []float32{float32(tick), 1, -float32(tick) / 3, 0.5})
		action, _, err := native.ActFrames(observations[tick], picture(tick), nil)
		if err != nil {
			t.Fatal(err)
		}
		want = append(want, action...)
	}
	got, err := play(t, file, robot, observations...)
	wantActions(t, got, err, want)

	_, err = open(t, file, leg("hip", "ankle"))
	graphtest.WantError(t, err, `it needs "position.knee"`)
	_, err = open(t, file+"?action_scale=57.3", robot)
	graphtest.WantError(t, err, "units or zeros")
}

func TestOnlyWhatIsNamedIsRun(t *testing.T) {
	testpeer.Python(t, "numpy")
	policy, err := filepath.Abs(functions)
	t.Chdir(t.TempDir())
	err = errors.Join(err, os.MkdirAll("run/pretrained_model", 0o700))
	for file, text := range map[string]string{
		"numpy.py": "raise SystemExit('it ran')", "json.py": "raise SystemExit('it ran')",
		"own.onnx": "\x02\x00\x00\x00\x00\x00\x00\x00{}", "run/pretrained_model/config.json": "",
		"run/pretrained_model/model.safetensors": "", "run/policy.safetensors": "",
	} {
		err = errors.Join(err, os.WriteFile(file, []byte(text), 0o600))
	}
	if err != nil {
		t.Fatal(err)
	}
	if _, err := open(t, policy, leg("hip", "knee")); err != nil {
		t.Error(err)
	}
	names := []string{".", "run", "own.onnx", "run/policy.safetensors", "run/pretrained_model", "a.py:B?c=d/e", ""}
	if got := slices.DeleteFunc(names, func(name string) bool { return !outside.Is(name) }); len(got) != 2 ||
		got[0] != "run/pretrained_model" {
		t.Errorf("these are taken for outside policies: %q", got)
	}
}

// The test runs itself as a parent that is killed while its policy hangs.
func TestAKilledParentLeavesNoProcess(t *testing.T) {
	const variable = "STRIDE_TEST_PARENT"
	if os.Getenv(variable) != "" {
		t.Fatal(play(t, functions+":hangs", leg("hip", "knee"), make([]float32, 4)))
	}
	testpeer.Python(t, "numpy")
	parent := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	parent.Env = append(os.Environ(), variable+"=1")
	output, err := parent.StderrPipe()
	if err = errors.Join(err, parent.Start()); err != nil {
		t.Fatal(err)
	}
	line, _ := bufio.NewReader(output).ReadString('\n')
	_ = parent.Process.Kill()
	_ = parent.Wait()
	pids := strings.Fields(line)
	if len(pids) != 2 {
		t.Fatalf("the parent said %q", line)
	}
	testpeer.AwaitGone(t, pids)
}
