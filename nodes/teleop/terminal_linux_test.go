package teleop

import (
	"errors"
	"fmt"
	"io"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

// openPty makes a real pseudo-terminal the node's, and returns its keyboard and its screen.
func openPty(t *testing.T) (*os.File, *Log) {
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	number, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	if err = errors.Join(err, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0)); err != nil {
		t.Fatal(err)
	}
	was := terminalPath
	terminalPath = fmt.Sprint("/dev/pts/", number)
	shell, err := unix.Open(terminalPath, unix.O_RDWR|unix.O_NOCTTY|unix.O_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	keyboard, screen := os.NewFile(uintptr(fd), "pty"), new(Log)
	go func() { _, _ = io.Copy(screen, keyboard) }()
	t.Cleanup(func() {
		terminalPath = was
		_, _ = keyboard.Close(), unix.Close(shell)
	})
	return keyboard, screen
}

func echoes(t *testing.T) bool {
	file, err := os.OpenFile(terminalPath, os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	mode, err := unix.IoctlGetTermios(int(file.Fd()), getTermios)
	return err == nil && mode.Lflag&unix.ECHO != 0
}

// repeat types a key again and again, as holding it does, until the command is as wanted.
func (r *rig) repeat(keyboard io.Writer, text string, source msgs.Source, speed float32) {
	r.t.Helper()
	r.until(fmt.Sprintf("%q gives %v from source %d", text, speed, source), func(c msgs.Command) bool {
		if c.Source == source && !c.Stopped && near(c.Values[wheel], speed) {
			return true
		}
		_, _ = io.WriteString(keyboard, text)
		return false
	})
}

func TestARealTerminal(t *testing.T) {
	keyboard, screen := openPty(t)
	r := newRig(t, "terminal = true", constantPolicy(wanted))
	screen.Await(t, "hand back")
	if echoes(t) {
		t.Error("the terminal echoes keys")
	}
	r.repeat(keyboard, "w", msgs.SourceOperator, 0.5)
	r.repeat(keyboard, "\x1b[B", msgs.SourceOperator, -0.5)
	r.repeat(keyboard, "", msgs.SourceGuard, 0)
	r.ticks(20, nil)
	r.want(msgs.SourceGuard, 0) // keys that stop coming do not hand back
	r.repeat(keyboard, "h", msgs.SourcePolicy, -1)

	r.repeat(keyboard, "w", msgs.SourceOperator, 0.5)
	_, _ = keyboard.WriteString("\x1b")
	r.wantStop("the e-stop was pressed by the terminal")
	if err := r.Stop(); err != nil || !echoes(t) {
		t.Errorf("the terminal was not given back: %v", err)
	}
	screen.Await(t, unmarkPastes)
}

func TestATerminalHangsUp(t *testing.T) {
	keyboard, _ := openPty(t)
	r := newRig(t, "terminal = true", constantPolicy(wanted))
	r.repeat(keyboard, "w", msgs.SourceOperator, 0.5)
	_ = keyboard.Close()
	r.wantStop("the terminal has hung up")
}

func TestWithoutATerminal(t *testing.T) {
	defer func(was string) { terminalPath = was }(terminalPath)
	terminalPath = os.DevNull
	n := &node{config: Config{Terminal: true}, setup: new(nodes.Setup)}
	WantError(t, n.Open(t.Context()), "terminal: it needs one")
}
