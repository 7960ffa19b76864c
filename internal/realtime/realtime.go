// Package realtime asks the operating system for what a control loop needs: punctual sleep,
// priority, and memory that is never paged out.
package realtime

import (
	"runtime"
	"sync"
)

// Grant says what a control loop got. Each error is nil if it was granted, and else says why not.
type Grant struct {
	Priority, Memory error
}

// process is what all the control loops of a process share.
var process struct {
	sync.Mutex
	loops  int
	procs  int
	memory error
}

// spareProcs is how many Go processors are added for control loops. With none spare, a loop that
// wakes while a learner and the collector hold them all would wait out their 10 ms slices, whatever
// its thread's priority.
const spareProcs = 2

// Enter binds the calling goroutine to its thread, raises that thread's priority and locks memory.
func Enter() Grant {
	runtime.LockOSThread()
	process.Lock()
	defer process.Unlock()
	if process.loops++; process.loops == 1 {
		process.procs = runtime.GOMAXPROCS(0)
		runtime.GOMAXPROCS(process.procs + spareProcs)
		process.memory = lockMemory()
	}
	return Grant{Priority: raisePriority(), Memory: process.memory}
}

// Leave undoes Enter, on the same goroutine.
func (Grant) Leave() {
	lowerPriority()
	runtime.UnlockOSThread()
	process.Lock()
	defer process.Unlock()
	if process.loops--; process.loops == 0 {
		unlockMemory()
		runtime.GOMAXPROCS(process.procs)
	}
}

// Cores is how many cores the process may keep busy, not counting what Enter adds.
func Cores() int {
	process.Lock()
	defer process.Unlock()
	if process.loops > 0 {
		return process.procs
	}
	return runtime.GOMAXPROCS(0)
}

// Sleep waits, as precisely as the system allows. A test on a fake clock sets it to time.Sleep.
var Sleep = sleep
