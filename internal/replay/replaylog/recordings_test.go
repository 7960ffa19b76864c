package replaylog

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/msgs"
)

func copyFile(fromDir string, number int, to string) {
	must(0, os.WriteFile(to, must(os.ReadFile(filepath.Join(fromDir, fileName(number)))), 0o644))
}

func wantOddity(t *testing.T, dir, want string) {
	t.Helper()
	got := strings.Join(must(must(Open(dir)).Oddities()), "\n")
	if !strings.Contains(got, want) || want == "" && got != "" {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestACopiedFileCountsOnce(t *testing.T) {
	dir, early := t.TempDir(), t.TempDir()
	record(dir, 0, 12, msgs.Mark{Robot: "arm", Verdict: msgs.VerdictDiscard})
	record(dir, 12, 20, msgs.Mark{Robot: "arm", Verdict: msgs.VerdictKeep})
	wantOddity(t, dir, "")

	record(early, 0, 7) // as a copy made while it was recording
	copyFile(early, 0, filepath.Join(dir, "000000 (1).mcap"))
	copyFile(dir, 0, filepath.Join(dir, "backup.mcap"))
	wantOddity(t, dir, "backup.mcap repeats 12 steps")
	if count, marks := verify(t, dir); count != 20 || len(marks) != 2 {
		t.Errorf("it has %d steps, and the marks %v", count, marks)
	}
}

func TestTwoRecordingsAreKeptApart(t *testing.T) {
	dir, other := t.TempDir(), t.TempDir()
	record(dir, 0, 8)
	w := must(Create(other, testHeader()))
	for i := range 10 {
		step := testStep(i)
		step.Reward += float32(i / 7) // the two begin alike
		must(0, w.Step(step))
	}
	must(0, w.Close())
	record(other, 0, 0, msgs.Mark{Robot: "arm", Verdict: msgs.VerdictDiscard})
	copyFile(other, 0, filepath.Join(dir, "000000 (1).mcap"))
	copyFile(other, 1, filepath.Join(dir, "000001 (1).mcap"))
	wantOddity(t, dir, "000000 (1).mcap is of another recording")

	var got [][]any
	for _, e := range must(Summarise(must(Open(dir)))).List {
		got = append(got, []any{e.Robot, e.Steps, e.Discarded})
	}
	want := [][]any{{"arm", 5, false}, {"arm", 3, false}, {"arm#2", 5, true}, {"arm#2", 5, false}}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestARunFolderStandsForItsReplay(t *testing.T) {
	run := t.TempDir()
	replay := filepath.Join(run, "replay")
	record(replay, 0, 5)
	record(run, 5, 10)
	if count, _ := verify(t, run); count != 10 {
		t.Errorf("it has %d steps", count)
	}
	copyFile(replay, 0, filepath.Join(run, fileName(0)))
	wantOddity(t, run, "are left out")
}

func TestDeletedFilesAreTold(t *testing.T) {
	dir := t.TempDir()
	record(dir, 0, 5)
	record(dir, 5, 10)
	w := must(Create(dir, testHeader()))
	must(0, os.Remove(filepath.Join(dir, fileName(0))))
	if lost := w.Lost(); w.CloseOrRemove() != nil || len(lost) != 1 {
		t.Errorf("it has lost %v", lost)
	}
	wantOddity(t, dir, "000000.mcap is missing")
	wantOddity(t, filepath.Join(dir, fileName(1)), "")

	for _, finish := range []func(*Writer) error{(*Writer).Flush, (*Writer).Close} {
		w := must(Create(dir, testHeader()))
		must(0, w.Step(testStep(10)))
		must(0, os.RemoveAll(dir))
		if err := finish(w); err == nil || !strings.Contains(err.Error(), "was deleted or moved") {
			t.Errorf("got %v", err)
		}
		_ = w.Close()
	}
}
