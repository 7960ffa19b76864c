package teleop

import "golang.org/x/sys/unix"

const (
	getTermios         = unix.TCGETS
	flushAndSetTermios = unix.TCSETSF
	disabled           = 0 // _POSIX_VDISABLE
)
