package sendqueue

import "golang.org/x/sys/unix"

// unacknowledged returns how many written bytes the peer is not known to have.
func unacknowledged(fd int) (int, error) { return unix.IoctlGetInt(fd, unix.SIOCOUTQ) }
