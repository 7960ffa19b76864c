package pool

import "golang.org/x/sys/unix"

// yield lets the operating system run another thread, and returns at once if there is none.
func yield() { unix.RawSyscallNoError(unix.SYS_SCHED_YIELD, 0, 0, 0) }
