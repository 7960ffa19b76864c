package realtime

import (
	"fmt"
	"time"

	"golang.org/x/sys/unix"
)

// sleep waits in the kernel, for d or until a signal comes. Go's own timers can be a millisecond late.
func sleep(d time.Duration) {
	length := unix.NsecToTimespec(int64(d))
	_ = unix.Nanosleep(&length, nil)
}

// priority is just below that of the kernel's interrupt threads, which the robot's drivers need.
const priority = 49

func raisePriority() error {
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0) // any user may; the default is 50 us
	attr := unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: priority, Flags: unix.SCHED_FLAG_RESET_ON_FORK}
	if err := unix.SchedSetAttr(0, &attr, 0); err != nil {
		return fmt.Errorf("%w (it needs CAP_SYS_NICE, or ulimit -r %d)", err, priority)
	}
	return nil
}

func lowerPriority() {
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, 0, 0, 0, 0)
	if attr, err := unix.SchedGetAttr(0, 0); err == nil && attr.Policy == unix.SCHED_FIFO {
		attr.Policy, attr.Priority = unix.SCHED_NORMAL, 0
		_ = unix.SchedSetAttr(0, attr, 0)
	}
}

func lockMemory() error {
	// Under a finite limit, locking future pages would one day make the Go runtime's mmap fail.
	var limit unix.Rlimit
	unlimited := unix.Getrlimit(unix.RLIMIT_MEMLOCK, &limit) == nil && limit.Cur == unix.RLIM_INFINITY
	err := error(unix.EPERM)
	if unlimited || mayLockAny() {
		err = unix.Mlockall(unix.MCL_CURRENT | unix.MCL_FUTURE | unix.MCL_ONFAULT)
	}
	if err != nil {
		return fmt.Errorf("%w (it needs CAP_IPC_LOCK, or ulimit -l unlimited)", err)
	}
	return nil
}

func mayLockAny() bool {
	var capabilities [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &capabilities[0])
	return err == nil && capabilities[0].Effective&(1<<unix.CAP_IPC_LOCK) != 0
}

func unlockMemory() { _ = unix.Munlockall() }
