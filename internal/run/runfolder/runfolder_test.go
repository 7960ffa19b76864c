package runfolder

import (
	"bytes"
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/system/ondisk"
	"github.com/stride-rl/stride/msgs"
)

type state struct {
	Step int `json:"step"`
}

func open(t *testing.T, dir string, resume bool) *Folder {
	t.Helper()
	f, err := Open(dir, resume)
	must(t, err)
	t.Cleanup(func() { _ = f.Close() })
	return f
}

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func wantRefusal(t *testing.T, err error, text string) {
	t.Helper()
	if !inputerr.Is(err) || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want bad input with %q", err, text)
	}
}

func line(steps int) msgs.Metrics {
	return msgs.Metrics{Kind: "train", Steps: steps, Values: map[string]float64{"loss": 0.5, "lost": math.NaN()}}
}

func TestGoldenFiles(t *testing.T) {
	f := open(t, t.TempDir(), false)
	must(t, f.AppendMetrics(line(1)), f.SaveCheckpoint(state{7}, []byte("learner\nbytes")))
	changes := map[string]Change{"/guard/max_rate": {From: "0", To: "2"}}
	index := Index{Version: 1, Folder: "/runs/a", Copies: map[string]string{"/sim/task": "inputs/sim.task/task.toml"}}
	must(t, f.SaveParams(changes), f.Write(IndexFile, index.Encode()))
	gotChanges, paramsErr := (&Folder{dir: "testdata"}).LoadParams()
	gotIndex, indexErr := ReadIndex("testdata")
	must(t, paramsErr, indexErr)
	if !reflect.DeepEqual(gotChanges, changes) || !reflect.DeepEqual(gotIndex, &index) {
		t.Errorf("it read %v and %v", gotChanges, gotIndex)
	}
	for _, name := range []string{Checkpoint, Metrics, Params, IndexFile} {
		got, _ := os.ReadFile(f.Path(name))
		if want, err := os.ReadFile(filepath.Join("testdata", name)); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s is %q, not %q (%v)", name, got, want, err)
		}
	}
}

func TestResumingDropsMetricsAfterTheCheckpoint(t *testing.T) {
	dir := t.TempDir()
	f := open(t, dir, false)
	must(t, f.AppendMetrics(line(1)), f.SaveCheckpoint(state{7}, []byte("a\nb")),
		f.AppendMetrics(line(2)), f.AppendMetrics(line(3)), f.Close())
	must(t, os.WriteFile(f.Path("."+Best+".1.tmp"), nil, 0o644))

	f = open(t, dir, true)
	var got state
	learner, err := f.LoadCheckpoint(&got)
	must(t, err, f.AppendMetrics(line(4)))
	lines, err := ReadMetrics(dir)
	leftover := f.Has("." + Best + ".1.tmp")
	if got.Step != 7 || string(learner) != "a\nb" || err != nil || len(lines) != 2 || lines[1].Steps != 4 || leftover {
		t.Errorf("got %v, %q, %v, %v", got, learner, lines, err)
	}
}

func TestRunsDoNotMix(t *testing.T) {
	dir := t.TempDir()
	wantRefusal(t, Check(filepath.Join(dir, "typo"), true), "no such folder")
	f := open(t, dir, false)
	_, err := Open(dir, true)
	wantRefusal(t, err, "in use by another run")
	must(t, f.Write(Best, nil), f.Close())
	wantRefusal(t, Check(dir, false), "already holds a run")
	wantRefusal(t, Check(dir, true), "but no checkpoint.bin")
	wantRefusal(t, Check(f.Path(Best), false), "it is a file")
	first := Fresh(dir)
	must(t, os.Mkdir(first, 0o755))
	if Fresh(dir) == first {
		t.Error("a fresh name is taken")
	}
}

func TestAFullDiskIsNamed(t *testing.T) {
	if !ondisk.Taken("/dev/full") {
		t.Skip("there is no /dev/full")
	}
	f := open(t, t.TempDir(), false)
	must(t, os.Symlink("/dev/full", f.Path(Metrics)))
	if err := f.AppendMetrics(line(1)); err == nil || !strings.Contains(err.Error(), "the disk is full") {
		t.Errorf("got %v", err)
	}
}

func TestDamagedCheckpointsAreRefused(t *testing.T) {
	golden, err := os.ReadFile(filepath.Join("testdata", Checkpoint))
	must(t, err)
	for i := range golden {
		flipped := bytes.Clone(golden)
		flipped[i] ^= 1
		for _, damaged := range [][]byte{golden[:i], flipped} {
			if _, err := decodeCheckpoint(damaged, new(checkpointHeader)); err == nil {
				t.Errorf("it took %q", damaged)
			}
		}
	}
	f := open(t, t.TempDir(), false)
	must(t, f.Write(Checkpoint, bytes.Replace(golden, []byte("checkpoint 1"), []byte("checkpoint 2"), 1)))
	_, err = f.LoadCheckpoint(new(state))
	wantRefusal(t, err, "format version 2")
}

func TestReadMetrics(t *testing.T) {
	f := open(t, t.TempDir(), false)
	const good = `{"version":1,"kind":"eval"}` + "\n"
	must(t, f.Write(Metrics, []byte(good+`{"version":1,"ki`)))
	if lines, err := ReadMetrics(f.dir); err != nil || len(lines) != 1 {
		t.Errorf("with a torn last line it read %v, %v", lines, err)
	}
	for text, want := range map[string]string{
		good + "oops\n" + good: "metrics.jsonl:2",
		`{"version":2}`:        "format version 2",
	} {
		must(t, f.Write(Metrics, []byte(text)))
		_, err := ReadMetrics(f.dir)
		wantRefusal(t, err, want)
	}
}

func TestTheResumeCommandQuotesItsFolder(t *testing.T) {
	for dir, want := range map[string]string{"runs/a-1": "runs/a-1", "Ann's $run": `'Ann'\''s $run'`} {
		if got := ResumeCommand(dir); got != "stride train --resume --out "+want {
			t.Errorf("%q gives %s", dir, got)
		}
	}
}

func TestARunThatDiedBeforeItHadALearnerMayStartAgain(t *testing.T) {
	f := open(t, t.TempDir(), false)
	must(t, f.SaveCheckpoint(state{}, nil), f.Write(Launch, nil), f.AppendMetrics(line(1)), f.Close())
	must(t, Check(f.dir, false), Check(f.dir, true))
	f = open(t, f.dir, false)
	must(t, f.SaveCheckpoint(state{}, []byte("learner")), f.Close())
	wantRefusal(t, Check(f.dir, false), "already holds a run")
}

func TestNewerRecordsAreRefused(t *testing.T) {
	f := open(t, t.TempDir(), false)
	must(t, f.Write(Params, []byte(`{"version":2,"changes":[]}`)), f.Write(IndexFile, []byte(`{"version":2}`)))
	_, err := f.LoadParams()
	wantRefusal(t, err, "params.json: it has format version 2")
	_, err = ReadIndex(f.dir)
	wantRefusal(t, err, "index.json: it has format version 2")
}
