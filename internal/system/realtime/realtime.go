// Package realtime asks the operating system and the Go runtime for what a control loop needs:
// punctual sleep, priority, and memory that is never paged out.
package realtime

import (
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
)

// Grant says what a control loop got. Each error is nil if it was granted, and else says why not.
type Grant struct {
	Priority, Memory, Sleep error
	loop                    *loop
}

// process is what all the control loops of a process share.
var process struct {
	sync.Mutex
	loops   atomic.Pointer[[]*loop] // replaced, never changed, so that a sleep takes no lock
	procs   int
	memory  error
	ballast []byte
}

// ballastSize is never touched, but counts as live, so that as much again can be allocated between
// collections. A collection stops every goroutine, and weights make garbage ten times a second.
const ballastSize = 64 << 20

func loops() []*loop {
	if list := process.loops.Load(); list != nil {
		return *list
	}
	return nil
}

// setLoops gives each loop a Go processor of its own, and adds a spare for one that has lost its own
// to the collector. Without them a loop would wait out a learner's 10 ms, whatever its priority.
func setLoops(list []*loop) {
	process.loops.Store(&list)
	runtime.GOMAXPROCS(process.procs + len(list) + min(len(list), 1))
}

// Enter binds the calling goroutine to its thread, raises that thread's priority and locks memory.
func Enter() Grant {
	runtime.LockOSThread()
	process.Lock()
	defer process.Unlock()
	if len(loops()) == 0 {
		process.procs, process.ballast = runtime.GOMAXPROCS(0), make([]byte, ballastSize)
		process.memory = lockMemory()
	}
	l := new(loop)
	setLoops(append(slices.Clone(loops()), l))
	return Grant{Priority: l.raise(), Memory: process.memory, Sleep: schedulerError(), loop: l}
}

// Leave undoes Enter, on the same goroutine.
func (g Grant) Leave() {
	process.Lock()
	defer process.Unlock()
	g.loop.lower()
	setLoops(slices.DeleteFunc(slices.Clone(loops()), func(l *loop) bool { return l == g.loop }))
	if len(loops()) == 0 {
		unlockMemory()
		process.ballast = nil
	}
	runtime.UnlockOSThread()
}

// Cores is how many cores the process may keep busy, not counting what Enter adds.
func Cores() int {
	process.Lock()
	defer process.Unlock()
	if len(loops()) > 0 {
		return process.procs
	}
	return runtime.GOMAXPROCS(0)
}

// Sleep waits, as precisely as the system allows. It may return early, so call it until the time has
// come. A test on a fake clock sets it to time.Sleep.
var Sleep = sleep
