package cli

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/replaylog"
	"github.com/stride-rl/stride/internal/runfolder"
	"github.com/stride-rl/stride/internal/testpeer"
)

// endless starts a run that goes on until it is stopped.
func endless(dir string) []string {
	return tiny("--method", "sac", "--task", "pendulum", "--set", "warmup=20", "--steps", "100000000", "--eval-every", "100", "--out", dir)
}

// recorded counts the steps on disk.
func recorded(dir string) int {
	folder, err := replaylog.Open(dir)
	if err != nil {
		return 0
	}
	info, err := replaylog.Summarise(folder)
	if err != nil {
		return 0
	}
	return info.Transitions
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

// finish resumes a run for a few more steps, and demands that replay keeps all that it had.
func finish(t *testing.T, dir string) {
	t.Helper()
	want := recorded(dir) + 50
	testpeer.Output(t, "stride", "train", "--resume", "--out", dir, "--steps", strconv.Itoa(want))
	if got := recorded(dir); got != want {
		t.Errorf("replay holds %d steps after the resume, not %d", got, want)
	}
	testpeer.Output(t, "stride", "eval", dir, "--episodes", "1")
}

func TestResumeAfterKillAndInterrupt(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	signalAt(t, os.Kill, dir, 300, endless(dir)...)
	signalAt(t, os.Kill, dir, recorded(dir)+100, "train", "--resume", "--out", dir)
	status, out := signalAt(t, os.Interrupt, dir, recorded(dir)+100, "train", "--resume", "--out", dir)
	if status != 1 || !strings.Contains(out, "carry on with: stride train --resume") {
		t.Errorf("Ctrl-C gave status %d and:\n%s", status, out)
	}
	finish(t, dir)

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
	out, err := exec.CommandContext(t.Context(), "sh", append([]string{"-c", `ulimit -f 100; exec stride "$@"`, "sh"}, endless(dir)...)...).CombinedOutput()
	if exitStatus(err) != 1 || !bytes.Contains(out, []byte("file too large")) || !bytes.Contains(out, []byte(dir)) {
		t.Fatalf("it ended with %v:\n%s", err, out)
	}
	finish(t, dir)
}

func TestFullDisk(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	inSmallDisk := func(args ...string) ([]byte, error) {
		script := []string{"--mount", "--map-root-user", "sh", "-c", `mount -t tmpfs -o size=160k tmpfs "$0" && exec "$@"`, dir}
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
