//go:build !linux

package realtime

import (
	"errors"
	"time"
)

// sleep waits for d.
func sleep(d time.Duration) { time.Sleep(d) }

var errLinuxOnly = errors.New("it is supported on Linux only")

type loop struct{ _ byte } // not empty, so that each has its own address

func (*loop) raise() error  { return errLinuxOnly }
func (*loop) lower()        {}
func lockMemory() error     { return errLinuxOnly }
func schedulerError() error { return nil }
func unlockMemory()         {}
