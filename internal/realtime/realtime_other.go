//go:build !linux

package realtime

import (
	"errors"
	"time"
)

// sleep waits for d.
func sleep(d time.Duration) { time.Sleep(d) }

var errLinuxOnly = errors.New("it is supported on Linux only")

func raisePriority() error { return errLinuxOnly }
func lowerPriority()       {}
func lockMemory() error    { return errLinuxOnly }
func unlockMemory()        {}
