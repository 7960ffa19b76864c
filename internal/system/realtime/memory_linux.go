package realtime

import (
	"fmt"

	"golang.org/x/sys/unix"
)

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
