package servosim

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// terminal is a pseudo-terminal. Its port is kept open, so that the wire outlasts each client.
type terminal struct {
	wire, port *os.File
}

func openTerminal() (*terminal, error) {
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	t := &terminal{wire: os.NewFile(uintptr(fd), "/dev/ptmx")}
	number, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	if err == nil {
		err = unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0)
	}
	if err == nil {
		_, err = term.MakeRaw(fd)
	}
	if err == nil {
		t.port, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	}
	if err != nil {
		return nil, errors.Join(err, t.wire.Close())
	}
	return t, nil
}

// baud returns the rate that the client has set, or 0 once the terminal is closed.
func (t *terminal) baud() (rate int) {
	if raw, err := t.port.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			if settings, err := unix.IoctlGetTermios(int(fd), unix.TCGETS2); err == nil {
				rate = int(settings.Ospeed)
			}
			// A client that is killed would leave the port exclusive for as long as we hold it.
			_ = unix.IoctlSetInt(int(fd), unix.TIOCNXCL, 0)
		})
	}
	return rate
}

func (t *terminal) close() error { return errors.Join(t.wire.Close(), t.port.Close()) }
