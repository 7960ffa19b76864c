package realtime

import (
	"os"
	"runtime"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func raisedThreads(t *testing.T) (threads []int) {
	tasks, err := os.ReadDir("/proc/self/task")
	if err != nil {
		t.Fatal(err)
	}
	for _, task := range tasks {
		thread, _ := strconv.Atoi(task.Name())
		if attr, err := unix.SchedGetAttr(thread, 0); err == nil && attr.Policy == unix.SCHED_FIFO {
			threads = append(threads, thread)
		}
	}
	return threads
}

func TestPriorityFollowsALoopToAnotherThread(t *testing.T) {
	procs, grant := runtime.GOMAXPROCS(0), Enter()
	first := unix.Gettid()
	for deadline := time.Now().Add(time.Minute); unix.Gettid() == first; {
		if time.Now().After(deadline) {
			t.Fatal("the loop never moved")
		}
		go func() { _ = unix.Nanosleep(&unix.Timespec{Nsec: 5e6}, nil) }() // next in line for this thread
		grant.loop.takeTurn()
	}
	if loopOn(unix.Gettid()) != grant.loop || loopOn(first) != nil {
		t.Error("the loop is not known by its new thread")
	}
	if raised := raisedThreads(t); grant.Priority == nil && !slices.Equal(raised, []int{unix.Gettid()}) {
		t.Errorf("the loop is on thread %d, but %v have priority", unix.Gettid(), raised)
	}
	if allocs := testing.AllocsPerRun(10, func() { _ = grant.loop.adopt() }); allocs > 0 {
		t.Errorf("moving allocates %v times", allocs)
	}
	if Cores() != procs {
		t.Errorf("there are %d cores inside a loop, and %d outside", Cores(), procs)
	}
	grant.Leave()
	if raised := raisedThreads(t); len(raised) > 0 || runtime.GOMAXPROCS(0) != procs {
		t.Errorf("afterwards threads %v have priority, and there are %d processors, not %d",
			raised, runtime.GOMAXPROCS(0), procs)
	}
}

func TestSleepingLoopsHoldUpNeitherGoroutinesNorTheCollector(t *testing.T) {
	var stop atomic.Bool
	count := runtime.GOMAXPROCS(0) + 3
	reached := make(chan struct{})
	for range count {
		go func() {
			grant := Enter()
			reached <- struct{}{}
			for !stop.Load() {
				Sleep(time.Hour)
			}
			grant.Leave()
			reached <- struct{}{}
		}()
	}
	for range count {
		<-reached
	}
	runtime.GC()
	if spare := runtime.GOMAXPROCS(0) - count; spare < Cores() {
		t.Errorf("%d loops leave %d processors for %d cores", count, spare, Cores())
	}
	stop.Store(true)
	for range count {
		<-reached
	}
}

func TestOnAnUnknownGoReleaseALoopSleepsThroughTheRuntime(t *testing.T) {
	defer func(known bool) { schedulerKnown = known }(schedulerKnown)
	for _, schedulerKnown = range []bool{true, false} {
		grant := Enter()
		Sleep(time.Microsecond)
		tookTurn := !grant.loop.lastTurn.IsZero()
		grant.Leave()
		if tookTurn != schedulerKnown || (grant.Sleep == nil) != schedulerKnown {
			t.Errorf("known: %v, but took a turn: %v, with the warning %v", schedulerKnown, tookTurn, grant.Sleep)
		}
	}
}
