package cli

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/internal/system/race"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

// endless starts a run that goes on until it is stopped.
func endless(dir string) []string {
	return tiny("--method", "sac", "--task", "pendulum", "--set", "warmup=20",
		"--steps", "100000000", "--eval-every", "100", "--out", dir)
}

// episodes lists what is on disk.
func episodes(dir string) []replaylog.Episode {
	folder, err := replaylog.Open(dir)
	if err != nil {
		return nil
	}
	info, err := replaylog.Summarise(folder)
	if err != nil {
		return nil
	}
	return info.List
}

func recorded(dir string) (steps int) {
	for _, episode := range episodes(dir) {
		steps += episode.Steps
	}
	return steps
}

// signalAt runs stride until dir holds so many steps, and then sends it a signal.
func signalAt(t *testing.T, sig os.Signal, dir string, steps int, args ...string) (status int, output string) {
	t.Helper()
	var out bytes.Buffer
	stride := exec.CommandContext(t.Context(), "stride", args...)
	stride.Stdout, stride.Stderr = &out, &out
	if err := stride.Start(); err != nil {
		t.Fatal(err)
	}
	ended := make(chan error, 1)
	go func() { ended <- stride.Wait() }()
	for recorded(dir) < steps {
		select {
		case err := <-ended:
			t.Fatalf("it ended by itself: %v\n%s", err, &out)
		case <-time.After(50 * time.Millisecond):
		}
	}
	if err := stride.Process.Signal(sig); err != nil {
		t.Fatal(err)
	}
	return exitStatus(<-ended), out.String()
}

// resume carries a run on until Ctrl-C, and demands that replay keeps all that it had.
func resume(t *testing.T, dir string) {
	t.Helper()
	before := episodes(dir)
	status, out := signalAt(t, os.Interrupt, dir, recorded(dir)+100, "train", "--resume", "--out", dir)
	if status != 1 || !strings.Contains(out, "carry on with: stride train --resume") {
		t.Errorf("Ctrl-C gave status %d and:\n%s", status, out)
	}
	if after := episodes(dir); len(before) == 0 || !reflect.DeepEqual(before, after[:len(before)]) {
		t.Errorf("replay held\n%v\nand now holds\n%v", before, after)
	}
	testpeer.Output(t, "stride", "eval", dir, "--episodes", "1")
}

func TestResumeAfterKillAndInterrupt(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	signalAt(t, os.Kill, dir, 300, endless(dir)...)
	signalAt(t, os.Kill, dir, recorded(dir)+100, "train", "--resume", "--out", dir)
	resume(t, dir)

	metrics, err := os.ReadFile(filepath.Join(dir, runfolder.Metrics))
	if err != nil || len(metrics) == 0 {
		t.Fatal("no metrics: ", err)
	}
	for line := range bytes.Lines(metrics) {
		if !json.Valid(line) {
			t.Errorf("a line of the metrics is broken: %s", line)
		}
	}
}

// A limit on the size of files stands in for a full disk, which takes privileges to make.
func TestResumeAfterAWriteFails(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	script := []string{"-c", `ulimit -f 100; exec stride "$@"`, "sh"}
	out, err := exec.CommandContext(t.Context(), "sh", append(script, endless(dir)...)...).CombinedOutput()
	if exitStatus(err) != 1 || !bytes.Contains(out, []byte("file too large")) || !bytes.Contains(out, []byte(dir)) {
		t.Fatalf("it ended with %v:\n%s", err, out)
	}
	resume(t, dir)
}

func TestFullDisk(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	inSmallDisk := func(args ...string) ([]byte, error) {
		const mount = `mount -t tmpfs -o size=160k tmpfs "$0" && exec "$@"`
		script := []string{"--mount", "--map-root-user", "sh", "-c", mount, dir}
		return exec.CommandContext(t.Context(), "unshare", append(script, args...)...).CombinedOutput()
	}
	if out, err := inSmallDisk("true"); err != nil {
		t.Skipf("cannot mount a small disk here: %v: %s", err, out)
	}
	out, err := inSmallDisk(append([]string{"stride"}, endless(dir)...)...)
	if exitStatus(err) != 1 || !bytes.Contains(out, []byte("disk is full")) {
		t.Errorf("it ended with %v:\n%s", err, out)
	}
}

func TestTooLittleMemoryGivesOneLine(t *testing.T) {
	if runtime.GOOS != "linux" || race.Enabled() {
		t.Skip("only Linux is checked, and the race detector needs more addresses than the limit")
	}
	t.Parallel()
	for _, sizes := range []string{"hidden=2048,2048 --set batch=4096", "hidden=4096,4096"} {
		script := `ulimit -v 2500000; exec stride -q train --method sac --task pendulum --threads 1 --out "$0" --set `
		out, err := exec.CommandContext(t.Context(), "sh", "-c", script+sizes, t.TempDir()).CombinedOutput()
		lines := bytes.Count(out, []byte("\n"))
		if exitStatus(err) != 2 || lines != 1 || !bytes.Contains(out, []byte("too little memory")) {
			t.Errorf("%s: it ended with %v:\n%.500s", sizes, err, out)
		}
	}
}
