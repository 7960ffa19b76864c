package sendqueue

import "golang.org/x/sys/unix"

// unacknowledged returns how many written bytes the peer is not known to have.
func unacknowledged(fd int) (int, error) {
	return unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_NWRITE)
}
