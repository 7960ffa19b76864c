// Package examples tests the programs beside it. Each is a module of its own, which can use nothing
// under internal/, so they show that the public API is enough.
package examples

import (
	"bytes"
	"encoding/json"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/testing/consoletest"
)

func TestSliderAddsATaskAMethodANodeAndABridge(t *testing.T) {
	if testing.Short() {
		t.Skip("it links a program")
	}
	work := t.TempDir()
	consoletest.Private(t)
	slider, run := build(t, work), filepath.Join(work, "run")

	// Standing still returns about -10, and the best that can be done is about -1.4.
	output(t, slider, "train", "--method", "ddpg", "--task", "slider", "--threads", "1", "--out", run)
	var score struct {
		Return float64 `json:"return_mean"`
	}
	if err := json.Unmarshal(output(t, slider, "eval", run, "--json"), &score); err != nil || score.Return < -3 {
		t.Errorf("the trained policy returns %v (%v)", score.Return, err)
	}
	output(t, slider, "export", run, "--onnx", filepath.Join(work, "policy.onnx"))

	record := filepath.Join(work, "replay")
	near, far := freeAddresses(t)
	said := drive(t, slider, "policy:="+run, "near:="+near, "far:="+far, "record:="+record)
	if strings.Count(said, ": return ") < 3 {
		t.Errorf("the scoreboard did not count three episodes:\n%s", said)
	}
	if info := output(t, slider, "data", "info", record); !bytes.Contains(info, []byte("policy")) {
		t.Errorf("the policy never acted over the bridge:\n%s", info)
	}
}

// build leaves the example's folder as it is: its go.mod is completed in a copy, from our own sums.
func build(t *testing.T, work string) string {
	for _, from := range []string{"slider/go.mod", "../go.sum"} {
		data, err := os.ReadFile(from)
		if err == nil {
			err = os.WriteFile(filepath.Join(work, filepath.Base(from)), data, 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	program, modfile := filepath.Join(work, "slider"), "-modfile="+filepath.Join(work, "go.mod")
	output(t, "go", "build", "-mod=mod", modfile, "-ldflags=-w", "-o", program, ".")
	output(t, "go", "test", "-mod=mod", modfile, "-vet=off", ".")
	return program
}

func command(t *testing.T, program string, args ...string) *exec.Cmd {
	c := exec.CommandContext(t.Context(), program, args...)
	c.Dir = "slider"
	return c
}

func output(t *testing.T, program string, args ...string) []byte {
	t.Helper()
	var log bytes.Buffer
	c := command(t, program, args...)
	c.Stderr = &log
	out, err := c.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", c, err, out, &log)
	}
	return out
}

// drive launches drive.toml, and arms it again and again: on a busy machine the guard may stop it.
func drive(t *testing.T, slider string, args ...string) string {
	var said bytes.Buffer
	launch := command(t, slider, append([]string{"launch", "drive.toml"}, args...)...)
	launch.Stdout, launch.Stderr = &said, &said
	if err := launch.Start(); err != nil {
		t.Fatal(err)
	}
	defer time.AfterFunc(5*time.Minute, func() { _ = launch.Process.Kill() }).Stop()
	ended := make(chan error)
	go func() { ended <- launch.Wait() }()
	for {
		select {
		case err := <-ended:
			if err != nil {
				t.Fatalf("the launch: %v\n%s", err, &said)
			}
			return said.String()
		case <-time.After(500 * time.Millisecond):
			_ = command(t, slider, "topic", "pub", "arm", "armed=true").Run() // refused until the robot is heard
		}
	}
}

func freeAddresses(t *testing.T) (first, second string) {
	for _, address := range []*string{&first, &second} {
		socket, err := net.ListenPacket("udp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		defer socket.Close()
		*address = socket.LocalAddr().String()
	}
	return first, second
}
