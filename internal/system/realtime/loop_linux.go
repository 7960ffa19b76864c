package realtime

import (
	"fmt"
	"go/version"
	"runtime"
	"slices"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// loop is a goroutine between Enter and Leave. It must never wait for a thread of ordinary
// priority, and Go's scheduler would make it do so in two ways:
//
//   - The runtime's monitor briefly locks each goroutine that is in a system call. A loop that wakes
//     on the monitor's core at that moment spins on the lock, and keeps the monitor from releasing it.
//     So a loop sleeps without telling the runtime, and keeps its processor.
//   - A goroutine that keeps a processor for 10 ms is preempted, and if it is bound to a thread, only
//     another thread can hand it back. So a loop passes through the scheduler by itself, more often.
type loop struct {
	thread   atomic.Int64
	away     atomic.Bool // in the scheduler, so that another goroutine may be on its thread
	lastTurn time.Time
}

const (
	// priority is just below that of the kernel's interrupt threads, which the robot's drivers need.
	priority = 49
	// turnEvery keeps a loop's turns less than 10 ms apart, with a sleep and a tick between them.
	turnEvery = 3 * time.Millisecond
)

// schedulerKnown is whether this is a Go release whose scheduler the loop has been measured on. Neither of the two
// behaviours above is promised, so on any other a loop sleeps as other goroutines do: safely, but less punctually.
var schedulerKnown = version.Lang(runtime.Version()) == "go1.26"

func schedulerError() error {
	if schedulerKnown {
		return nil
	}
	return fmt.Errorf("it is tuned for the scheduler of Go 1.26, and this build has %s", runtime.Version())
}

// sleep waits in the kernel, for d or until a signal comes. Go's own timers can be a millisecond late.
func sleep(d time.Duration) {
	length, l := unix.NsecToTimespec(int64(d)), loopOn(unix.Gettid())
	if l == nil || !schedulerKnown || l.away.Load() {
		_ = unix.Nanosleep(&length, nil)
		return
	}
	length = unix.NsecToTimespec(int64(min(d, turnEvery)))
	// The collector's signal ends this sleep.
	_, _, _ = unix.RawSyscall(unix.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&length)), 0, 0)
	if time.Since(l.lastTurn) >= turnEvery {
		l.takeTurn()
	}
}

func loopOn(thread int) *loop {
	list := loops()
	if i := slices.IndexFunc(list, func(l *loop) bool { return l.thread.Load() == int64(thread) }); i >= 0 {
		return list[i]
	}
	return nil
}

// goyield is runtime.Gosched without the shared queue and its lock. The runtime promises to keep it.
//
//go:linkname goyield runtime.goyield
func goyield()

// takeTurn starts a new time slice. Now and then that ends on another thread, and the priority follows.
func (l *loop) takeTurn() {
	l.away.Store(true)
	runtime.UnlockOSThread()
	goyield()
	runtime.LockOSThread()
	if old := int(l.thread.Load()); old != unix.Gettid() {
		process.Lock()
		_ = l.adopt() // Enter has reported a refusal
		if loopOn(old) == nil {
			_ = schedule(old, unix.SCHED_NORMAL, 0)
		}
		process.Unlock()
	}
	l.lastTurn = time.Now()
	l.away.Store(false)
}

// adopt makes the calling thread the loop's. It allocates nothing.
func (l *loop) adopt() unix.Errno {
	l.thread.Store(int64(unix.Gettid()))
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0) // any user may; the default is 50 us
	return schedule(0, unix.SCHED_FIFO, priority)
}

func (l *loop) raise() error {
	if refusal := l.adopt(); refusal != 0 {
		return fmt.Errorf("%w (it needs CAP_SYS_NICE, or ulimit -r %d)", refusal, priority)
	}
	return nil
}

func (l *loop) lower() {
	_ = schedule(int(l.thread.Load()), unix.SCHED_NORMAL, 0)
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, 0, 0, 0, 0)
}

// schedule sets a thread's policy, which its children do not inherit, and keeps its niceness.
func schedule(thread, policy int, level int32) unix.Errno {
	flags := uintptr(policy | unix.SCHED_RESET_ON_FORK)
	_, _, errno := unix.RawSyscall(unix.SYS_SCHED_SETSCHEDULER, uintptr(thread), flags, uintptr(unsafe.Pointer(&level)))
	return errno
}
