package cli

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/run/runfolder"
)

// goldenRun copies a run folder of version 1, which must never be made again. It came from
//
//	stride train --method fql --task detour --demos 1 --offline 2 --steps 4 --eval-every 4 --eval-episodes 1 \
//	  --set hidden=4 --set batch=4 --threads 1 --out run-v1
func goldenRun(t *testing.T) string {
	dir := filepath.Join(t.TempDir(), "run")
	must(t, os.CopyFS(dir, os.DirFS("testdata/run-v1")))
	return dir
}

func wantOutput(t *testing.T, status int, want string, args ...string) {
	t.Helper()
	var out, log strings.Builder
	if got := Run(t.Context(), args, &out, &log); got != status || !strings.Contains(out.String()+log.String(), want) {
		t.Errorf("%v exits with %d; want %d and %q:\n%s%s", args, got, status, want, &out, &log)
	}
}

// runState is the JSON in a checkpoint, without the time that the run took.
func runState(t *testing.T, dir string) map[string]any {
	data, err := os.ReadFile(filepath.Join(dir, runfolder.Checkpoint))
	must(t, err)
	var header struct{ State map[string]any }
	must(t, json.Unmarshal(bytes.SplitN(data, []byte("\n"), 3)[1], &header))
	delete(header.State, "seconds")
	return header.State
}

func TestTheGoldenRunFolderStillOpens(t *testing.T) {
	dir := goldenRun(t)
	saved := []string{runfolder.Best, runfolder.Last, runfolder.Pretrained, runfolder.History + "/4.safetensors"}
	for _, policy := range saved {
		wantOutput(t, 0, "detour, 1 episodes", "eval", filepath.Join(dir, policy), "--episodes", "1")
	}
	wantOutput(t, 0, `"episodes":2,`, "data", "info", dir, "--json")
	wantOutput(t, 0, "wrote", "plot", dir, "--out", filepath.Join(dir, runfolder.Curves))

	// With nothing left to do, a resumed run writes back all that it read.
	before := runState(t, dir)
	wantOutput(t, 0, "after 6 updates and 4 steps", "train", "--resume", "--out", dir)
	after := runState(t, dir)
	for key, want := range before {
		if diff := cmp.Diff(want, after[key]); diff != "" {
			t.Errorf("the checkpoint's %q has changed: %s", key, diff)
		}
	}
	wantOutput(t, 0, "after 10 updates and 8 steps", "train", "--resume", "--out", dir, "--steps", "8")
}

func TestEveryFileOfANewerRunIsRefusedByName(t *testing.T) {
	for _, c := range []struct{ file, old, newer, command string }{
		{runfolder.Best, `"version":"1"`, `"version":"9"`, "eval"},
		{runfolder.Checkpoint, "checkpoint 1", "checkpoint 9", "train --resume --out"},
		{runfolder.Launch, "version = 1", "version = 9", "train --resume --out"},
		{runfolder.Metrics, `"version":1`, `"version":9`, "plot"},
	} {
		dir := goldenRun(t)
		path := filepath.Join(dir, c.file)
		data, err := os.ReadFile(path)
		must(t, err)
		must(t, os.WriteFile(path, bytes.Replace(data, []byte(c.old), []byte(c.newer), 1), 0o600))
		for _, want := range []string{c.file, "version 9"} {
			wantOutput(t, 2, want, append(strings.Fields(c.command), dir)...)
		}
	}
}
