package teleop

import "golang.org/x/sys/unix"

const (
	getTermios         = unix.TIOCGETA
	flushAndSetTermios = unix.TIOCSETAF
	disabled           = 0xff // _POSIX_VDISABLE
)
