package datasets

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
)

func TestImportIsAllOrNothing(t *testing.T) {
	parent := t.TempDir()
	dir := filepath.Join(parent, "data")
	holed := strings.Replace(cleanCSV(), "2,3,0.3", "2,,0.3", 1)
	broken := must(Open(t.Context(), csvFileOf(t, holed), Options{Rate: 20}))
	wantInputError(t, Import(broken, dir), "log.csv:12")
	wantInputError(t, Import(must(Open(t.Context(), "testdata/log.csv", Options{Episodes: "7"})), dir), "no steps")

	ctx, cancel := context.WithCancel(t.Context())
	interrupted := must(Open(ctx, "testdata/log.csv", Options{}))
	cancel()
	if err := Import(interrupted, dir); !errors.Is(err, context.Canceled) {
		t.Errorf("an interrupted import gave %v", err)
	}
	if left := must(os.ReadDir(parent)); len(left) > 0 {
		t.Errorf("failed imports left %v", left)
	}

	good := must(Open(t.Context(), "testdata/log.csv", Options{}))
	must(0, os.Mkdir(dir, 0o755))
	must(0, Import(good, dir))
	wantInputError(t, Import(good, dir), "already exists")
	if got := describe(t, must(Open(t.Context(), dir, Options{}))); got != "4T 2t 4t 23" {
		t.Errorf("the import holds %q", got)
	}
}

// interleaved records four episodes side by side: one terminates, one is marked a success, one is
// discarded, and one never ends.
func interleaved(t *testing.T) Source {
	dir := t.TempDir()
	w := must(replaylog.Create(dir, Header{Task: "reach", Spec: msgs.Spec{
		Observation: msgs.Fields{
			{Name: "goal", Shape: []int{1}, Type: msgs.Float32},
			{Name: "position", Shape: []int{1}, Type: msgs.Float32, Names: []string{"hip"}, Unit: "rad"},
		},
		Action: msgs.Fields{{
			Name: "torque", Shape: []int{1}, Type: msgs.Float32,
			Low: []float32{-2}, High: []float32{2}, Control: msgs.Effort,
		}},
		Rate: 25,
	}}))
	for i := range 3 {
		for episode := range 4 {
			e, x := float32(episode), float32(i)
			must(0, w.Step(&msgs.Step{
				Episode: uint64(episode), Sequence: uint32(i),
				Observation: []float32{e, x}, Action: []float32{x / 10}, Next: []float32{e, x + 1},
				Reward: x, Source: msgs.Source(i % 2),
				Terminated: i == 2 && episode == 0, Truncated: i == 2 && episode%3 != 0,
			}))
		}
	}
	must(0, w.Mark(msgs.Mark{Episode: 1, Verdict: msgs.VerdictSuccess}))
	must(0, w.Mark(msgs.Mark{Episode: 2, Verdict: msgs.VerdictDiscard}))
	must(0, w.Close())
	return must(Open(t.Context(), dir, Options{}))
}

func TestExport(t *testing.T) {
	source, dir := interleaved(t), t.TempDir()
	npz, leRobot := filepath.Join(dir, "out.npz"), filepath.Join(dir, "lerobot")
	must(0, errors.Join(Export(source, npz, "npz"), Export(source, leRobot, "lerobot")))
	wantInputError(t, Export(source, npz, "npz"), "already exists")
	if os.Getenv("STRIDE_WRITE_GOLDEN") != "" {
		must(0, os.WriteFile("testdata/v1.npz", must(os.ReadFile(npz)), 0o644))
	}
	for _, path := range []string{npz, leRobot, "testdata/v1.npz"} {
		again := must(Open(t.Context(), path, Options{}))
		got, share := describe(t, again), must(replaylog.Summarise(again)).TakeoverShare
		if got != "3T 3t! 3t 9" || share != 1.0/3 {
			t.Errorf("%s reads back as %q, with a takeover share of %v", path, got, share)
		}
		if diff := cmp.Diff(source.Header(), again.Header()); diff != "" {
			t.Error(path, diff)
		}
	}
	must(0, os.Remove(filepath.Join(leRobot, storedFile))) // as LeRobot's editing tools do
	if seen := must(Open(t.Context(), leRobot, Options{})).Header().Spec.Observation; seen.Size() != 2 {
		t.Errorf("without %s, the observation is %v", storedFile, seen.Labels())
	}
	must(0, os.WriteFile(filepath.Join(leRobot, storedFile), []byte(`{"stride_export":2}`), 0o644))
	wantInputError(t, readAll(t, leRobot, Options{}), "export version 2")

	const want = `actions float32[9, 1]
interventions bool[9]
next_observations float32[9, 2]
observations float32[9, 2]
rewards float32[9]
successes bool[9]
terminals bool[9]
timeouts bool[9]
[0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 3.0, 3.0, 3.0] [2] [5 8]
['goal', 'position.hip'] [0, 0, 0, 1, 1, 1, 2, 2, 2]
[[0, 3], [3, 6], [6, 9]] ['reach']
{'task_index': {'reach': 0}}
`
	got := testpeer.Output(t, testpeer.Python(t, "pandas", "pyarrow"), "testdata/read.py", npz, leRobot)
	if string(got) != want {
		t.Errorf("Python read\n%s", got)
	}
}

func TestRealSO101(t *testing.T) {
	source := must(Open(t.Context(), testpeer.Data(t, "lerobot-so101"), Options{}))
	h, info := source.Header(), must(replaylog.Summarise(source))
	got := fmt.Sprint(info.Episodes, info.Transitions, info.Terminated, info.Truncated, h.NoRewards, h.Spec.Rate)
	got += fmt.Sprint(" ", h.Spec.Action[0].Names)
	const joints = "[shoulder_pan.pos shoulder_lift.pos elbow_flex.pos wrist_flex.pos wrist_roll.pos gripper.pos]"
	if got != "4 1488 0 4 true 30 "+joints {
		t.Errorf("got %s", got)
	}
	exported := filepath.Join(t.TempDir(), "lerobot")
	must(0, Export(source, exported, "lerobot"))
	if tasks := must(readLeRobotTasks(exported)); h.Task == "" || len(tasks) != 1 || tasks[0] != h.Task {
		t.Errorf("the task %q was exported as %v", h.Task, tasks)
	}
}

func TestRealTurtlesim(t *testing.T) {
	for _, name := range []string{"rosbag/example-lz4.bag", "rosbag/example-bz2.bag"} {
		source := must(Open(t.Context(), testpeer.Data(t, name), Options{Robot: "testdata/turtle.toml"}))
		steps, agree := 0, 0
		must(0, source.Read(func(s *msgs.Step) error {
			// A turtle covers its commanded speed times the period.
			moved := distance(s.Observation[:2], s.Next[:2]) - 0.1*float64(max(s.Action[0], -s.Action[0]))
			if steps++; slices.Max([]float64{moved, -moved}) < 0.05 {
				agree++
			}
			return nil
		}, nil))
		if t.Logf("%d of %d steps move as commanded", agree, steps); steps < 100 || agree < steps*8/10 {
			t.Errorf("%s: only %d of %d steps move as commanded", name, agree, steps)
		}
	}
	wantInputError(t, readAll(t, testpeer.Data(t, "rosbag/no-messages.bag"), Options{}), "no messages")
}
