// Package pool shares short tasks among a few threads, with no allocation.
//
// Each thread has its own queue, so that from one run to the next it meets the data that is already in its
// cache. The caller works too, and a thread whose queue is empty takes from the others. So a worker that is
// asleep or has no processor delays nothing: the caller waits only for tasks that are already running.
package pool

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// spinTime is how long a thread looks for work before it sleeps. It spans the usual gap between two jobs.
	spinTime = 300 * time.Microsecond
	// yieldAfter is when a spinning thread starts to offer its processor,
	// in case the thread that it waits for needs it.
	yieldAfter = 3 * time.Microsecond
)

// Job is a set of independent tasks, in one queue for each thread.
type Job interface {
	// Len returns the number of tasks in a queue.
	Len(queue int) int
	// Do runs one task. No two calls at once have the same thread, and thread 0 is the caller of Run.
	Do(queue, task, thread int)
}

// Pool is a set of workers.
type Pool struct {
	workers []*sleeper
	caller  *sleeper
	stopped sync.WaitGroup
	closed  atomic.Bool

	busy      sync.Mutex // held while a job is shared out
	job       Job        // read only by a thread that has claimed a task
	unclaimed []counter  // by queue

	unfinished counter
}

// latest is the pool that last began a job. The threads of the others stop spinning, because a simulator and a
// learner take turns on the same processors.
var latest atomic.Pointer[Pool]

// counter has a cache line to itself.
type counter struct {
	_ [64]byte
	atomic.Int64
	_ [56]byte
}

// New starts threads-1 workers.
func New(threads int) *Pool {
	p := &Pool{caller: newSleeper(), unclaimed: make([]counter, threads)}
	for thread := 1; thread < threads; thread++ {
		worker := newSleeper()
		p.workers = append(p.workers, worker)
		p.stopped.Go(func() {
			for !p.closed.Load() {
				p.work(thread)
				worker.await(p, func() bool { return p.unclaimed[thread].Load() > 0 || p.closed.Load() })
			}
		})
	}
	return p
}

// Threads returns the number of workers plus one for the caller.
func (p *Pool) Threads() int { return len(p.workers) + 1 }

// Run does every task of a job. If the workers have another job, the caller does them all.
func (p *Pool) Run(job Job) {
	if len(p.workers) == 0 || !p.busy.TryLock() {
		for queue := range p.Threads() {
			for task := range job.Len(queue) {
				job.Do(queue, task, 0)
			}
		}
		return
	}
	defer p.busy.Unlock()
	total := 0
	for queue := range p.unclaimed {
		total += job.Len(queue)
	}
	if latest.Load() != p {
		latest.Store(p)
	}
	p.job = job
	p.unfinished.Store(int64(total))
	for queue := range p.unclaimed {
		p.unclaimed[queue].Store(int64(job.Len(queue)))
		if queue > 0 && job.Len(queue) > 0 {
			p.workers[queue-1].wake()
		}
	}
	p.work(0)
	p.caller.await(p, func() bool { return p.unfinished.Load() == 0 })
	p.job = nil
}

func (p *Pool) work(thread int) {
	var done int64
	for i := range p.unclaimed {
		queue := (thread + i) % len(p.unclaimed)
		unclaimed := &p.unclaimed[queue]
		for left := unclaimed.Load(); left > 0; left = unclaimed.Load() {
			if unclaimed.CompareAndSwap(left, left-1) {
				p.job.Do(queue, p.job.Len(queue)-int(left), thread)
				done++
			}
		}
	}
	if done > 0 && p.unfinished.Add(-done) == 0 {
		p.caller.wake()
	}
}

// Close stops the workers and waits for them. Run still works afterwards, on the caller's thread.
func (p *Pool) Close() {
	p.closed.Store(true)
	for _, worker := range p.workers {
		worker.wake()
	}
	p.stopped.Wait()
}

// sleeper is where one thread waits.
type sleeper struct {
	asleep atomic.Bool
	alarm  chan struct{}
}

func newSleeper() *sleeper { return &sleeper{alarm: make(chan struct{}, 1)} }

// await spins and then sleeps until ready is true. Whoever makes it true calls wake afterwards.
func (s *sleeper) await(p *Pool, ready func() bool) {
	for !p.spin(ready, s != p.caller) {
		s.asleep.Store(true)
		if ready() && s.asleep.CompareAndSwap(true, false) {
			return
		}
		<-s.alarm
	}
}

// spin makes way for other threads. An idle worker makes way for other goroutines too, since the pool can do
// without it.
func (p *Pool) spin(ready func() bool, isWorker bool) bool {
	if ready() {
		return true
	}
	for start := time.Now(); !ready(); {
		switch waited := time.Since(start); {
		case waited > spinTime || latest.Load() != p:
			return false
		case waited > yieldAfter:
			if yield(); isWorker {
				runtime.Gosched()
			}
		}
	}
	return true
}

func (s *sleeper) wake() {
	if s.asleep.CompareAndSwap(true, false) {
		s.alarm <- struct{}{}
	}
}
