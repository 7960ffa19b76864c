package testpeer

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// patience is long enough for a badly loaded machine.
const patience = 3 * time.Minute

// Eventually waits until a condition holds, and fails the test if it never does.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Transcript collects the output of a program or a log. It is safe for concurrent use.
type Transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

// Write adds to the transcript.
func (s *Transcript) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(p)
}

// String returns all that has been written.
func (s *Transcript) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

// Await waits until the transcript holds some text.
func (s *Transcript) Await(t testing.TB, text string) {
	t.Helper()
	Eventually(t, "the output has "+text, func() bool { return strings.Contains(s.String(), text) })
}

// Process is a peer that runs beside a test. Its transcript has both of its outputs.
type Process struct {
	Transcript
	cmd *exec.Cmd
}

// Start runs a program until the test ends, and shows its output if the test fails.
// A nil env is the test's own environment.
func Start(t testing.TB, env []string, program string, args ...string) *Process {
	t.Helper()
	p := &Process{cmd: exec.Command(program, args...)}
	p.cmd.Env, p.cmd.Stdout, p.cmd.Stderr, p.cmd.WaitDelay = env, &p.Transcript, &p.Transcript, time.Second
	if err := p.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if p.Kill(); t.Failed() {
			t.Logf("%s:\n%s", p.cmd, p)
		}
	})
	return p
}

// Kill kills the program, and waits until it has gone.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill()
	_ = p.cmd.Wait()
}

// AwaitGone waits until some processes have ended. A zombie has.
func AwaitGone(t testing.TB, pids []string) {
	t.Helper()
	ps := Program(t, "ps")
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(20 * time.Millisecond) {
		states, _ := exec.Command(ps, "-o", "stat=", "-p", strings.Join(pids, ",")).Output() // fails once all are gone
		if !slices.ContainsFunc(strings.Fields(string(states)), func(s string) bool { return s[0] != 'Z' }) {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("%v are still running: %s", pids, states)
		}
	}
}

// Signal does nothing to a process that has ended.
func (p *Process) Signal(signal os.Signal) { _ = p.cmd.Process.Signal(signal) }
