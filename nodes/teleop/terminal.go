package teleop

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/stride-rl/stride/msgs"
)

// terminalPath is the process's own terminal, whatever its standard input is.
var terminalPath = "/dev/tty"

// While these are on, the terminal brackets pasted text, so that it is not taken for keys.
const (
	markPastes   = "\x1b[?2004h"
	unmarkPastes = "\x1b[?2004l"
)

// terminal gives keys one at a time, with no echo. Ctrl-C and the log's lines work as before.
type terminal struct {
	fd      int
	saved   unix.Termios
	restore sync.Once
}

func openTerminal() (*terminal, error) {
	fd, err := unix.Open(terminalPath, unix.O_RDWR|unix.O_NOCTTY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", terminalPath, err)
	}
	saved, err := unix.IoctlGetTermios(fd, getTermios)
	if err == nil {
		mode := *saved
		mode.Lflag &^= unix.ICANON | unix.ECHO
		mode.Iflag &^= unix.IXON                       // Ctrl-S would freeze the log
		mode.Cc[unix.VSUSP] = disabled                 // and Ctrl-Z the guard
		mode.Cc[unix.VMIN], mode.Cc[unix.VTIME] = 0, 1 // a read waits a tenth of a second at most
		err = unix.IoctlSetTermios(fd, flushAndSetTermios, &mode)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", terminalPath, err), unix.Close(fd))
	}
	t := &terminal{fd: fd, saved: *saved}
	t.write(markPastes)
	return t, nil
}

func (t *terminal) write(text string) { _, _ = unix.Write(t.fd, []byte(text)) }

// giveBack also drops the keys that are unread, which the shell would take for a command.
func (t *terminal) giveBack() {
	t.restore.Do(func() {
		t.write(unmarkPastes)
		_ = unix.IoctlSetTermios(t.fd, flushAndSetTermios, &t.saved) // it may have hung up
	})
}

func (t *terminal) close() error {
	if t == nil {
		return nil
	}
	t.giveBack()
	return unix.Close(t.fd)
}

// showHelp lists the keys, two bindings to a line.
func (t *terminal) showHelp(help []msgs.TeleopBinding) {
	var cells, scores []string
	for _, binding := range help {
		var names []string
		for _, code := range binding.Keys {
			if typeable(code) {
				names = append(names, keyName(code))
			}
		}
		if strings.HasPrefix(binding.Does, string(score)+" ") {
			scores = append(scores, names...)
		} else if len(names) > 0 {
			cells = append(cells, fmt.Sprintf("  %-16s %-20s", strings.Join(names, " "), binding.Does))
		}
	}
	if len(scores) > 0 {
		cells = append(cells, fmt.Sprintf("  %-16s %s", strings.Join(scores, ""), score))
	}
	text := "Keys. Hold one that moves: the robot stops when it is no longer repeated."
	for i, cell := range cells {
		if i%2 == 0 {
			text += "\n"
		}
		text += cell
	}
	t.write(text + "\n")
}

// readTerminal gives the terminal back as soon as the graph begins to end, since a second Ctrl-C
// leaves no time for that.
func (n *node) readTerminal(ctx context.Context) error {
	t := n.terminal
	defer t.giveBack()
	var keys decoder
	buffer := make([]byte, 256)
	for ctx.Err() == nil {
		size, err := unix.Read(t.fd, buffer)
		if errors.Is(err, unix.EINTR) {
			continue
		}
		if size == 0 { // the wait is over, or else the terminal has hung up
			_, err = unix.IoctlGetTermios(t.fd, getTermios)
		}
		if err != nil {
			n.hear("", func(p *arbiter, _ time.Time) []use {
				p.terminal.gone = "the terminal has hung up"
				return nil
			})
			return nil
		}
		for _, code := range keys.decode(buffer[:size]) {
			n.hear("the terminal", func(p *arbiter, now time.Time) []use { return p.hearKey(code, now) })
		}
	}
	return nil
}
