package realtime

import (
	"time"

	"golang.org/x/sys/unix"
)

// Sleep waits in the kernel, for d or until a signal comes. Go's own timers can be a millisecond late.
func Sleep(d time.Duration) {
	length := unix.NsecToTimespec(int64(d))
	_ = unix.Nanosleep(&length, nil)
}
