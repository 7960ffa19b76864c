package pool

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type job struct {
	lengths []int
	do      func(queue, task, thread int)
}

func (j job) Len(queue int) int          { return j.lengths[queue] }
func (j job) Do(queue, task, thread int) { j.do(queue, task, thread) }

func TestEveryTaskRunsOnce(t *testing.T) {
	p := New(4)
	defer p.Close()
	for round := range 2000 {
		var runs [4][7]int
		var inUse [4]atomic.Bool
		lengths := []int{round % 3, round % 5, round % 2, round % 7}
		p.Run(job{lengths, func(queue, task, thread int) {
			if inUse[thread].Swap(true) {
				t.Errorf("thread %d is running two tasks", thread)
			}
			runs[queue][task]++
			inUse[thread].Store(false)
		}})
		for queue := range runs {
			for task, count := range runs[queue] {
				if (count == 1) != (task < lengths[queue]) || count > 1 {
					t.Fatalf("round %d: task %d of queue %d ran %d times", round, task, queue, count)
				}
			}
		}
	}
}

func TestSleepingThreadsAreWoken(t *testing.T) {
	p := New(2)
	defer p.Close()
	for range 3 {
		for !p.workers[0].asleep.Load() {
			time.Sleep(time.Millisecond)
		}
		// The caller's task ends only once the worker has started, and the worker's only once the caller sleeps.
		started, once := make(chan struct{}), new(sync.Once)
		p.Run(job{[]int{1, 1}, func(_, _, thread int) {
			if thread == 0 {
				<-started
				return
			}
			once.Do(func() { close(started) })
			for !p.caller.asleep.Load() {
				time.Sleep(time.Millisecond)
			}
		}})
	}
}

func TestCallerDoesNotWaitForAbsentWorkers(t *testing.T) {
	p := New(3)
	p.Close()
	done := 0
	p.Run(job{[]int{1, 2, 3}, func(_, _, _ int) { done++ }})
	if done != 6 {
		t.Errorf("%d of 6 tasks ran", done)
	}
}
