// Package pool shares short tasks among a few threads, with no allocation.
//
// The caller works too, and tasks are claimed one at a time, so a worker that is asleep or has no processor
// delays nothing: the caller waits only for tasks that are already running.
package pool

import (
	"sync"
	"sync/atomic"
	"time"
)

// spinTime is how long a thread looks for work before it sleeps. Waking one takes about as long.
const spinTime = 60 * time.Microsecond

// Job is a set of independent tasks.
type Job interface {
	// Do runs one task. thread is below Pool.Threads, and no two calls at once have the same one.
	Do(task, thread int)
}

// Pool is a set of workers.
type Pool struct {
	workers []*sleeper
	caller  *sleeper
	stopped sync.WaitGroup
	closed  atomic.Bool

	busy  sync.Mutex // held while a job is shared out
	job   Job        // job and tasks are read only by a thread that holds a claim
	tasks int

	_          [64]byte // keeps the counters on a cache line of their own
	unclaimed  atomic.Int64
	unfinished atomic.Int64
	_          [64]byte
}

// New starts threads-1 workers.
func New(threads int) *Pool {
	p := &Pool{caller: newSleeper()}
	for thread := 1; thread < threads; thread++ {
		worker := newSleeper()
		p.workers = append(p.workers, worker)
		p.stopped.Go(func() {
			for !p.closed.Load() {
				p.work(thread)
				worker.await(func() bool { return p.unclaimed.Load() > 0 || p.closed.Load() })
			}
		})
	}
	return p
}

// Threads returns the number of workers plus one for the caller.
func (p *Pool) Threads() int { return len(p.workers) + 1 }

// Run does tasks 0 to tasks-1, starting them in order. If the workers have another job, the caller does them all.
func (p *Pool) Run(job Job, tasks int) {
	if tasks < 2 || len(p.workers) == 0 || !p.busy.TryLock() {
		for task := range tasks {
			job.Do(task, 0)
		}
		return
	}
	defer p.busy.Unlock()
	p.job, p.tasks = job, tasks
	p.unfinished.Store(int64(tasks))
	p.unclaimed.Store(int64(tasks))
	for _, worker := range p.workers[:min(len(p.workers), tasks-1)] {
		worker.wake()
	}
	p.work(0)
	p.caller.await(func() bool { return p.unfinished.Load() == 0 })
	p.job = nil
}

func (p *Pool) work(thread int) {
	for left := p.unclaimed.Load(); left > 0; left = p.unclaimed.Load() {
		if !p.unclaimed.CompareAndSwap(left, left-1) {
			continue
		}
		p.job.Do(p.tasks-int(left), thread)
		if p.unfinished.Add(-1) == 0 {
			p.caller.wake()
		}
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
func (s *sleeper) await(ready func() bool) {
	for !spin(ready) {
		s.asleep.Store(true)
		if ready() && s.asleep.CompareAndSwap(true, false) {
			return
		}
		<-s.alarm
	}
}

func spin(ready func() bool) bool {
	if ready() {
		return true
	}
	for start := time.Now(); time.Since(start) < spinTime; {
		if ready() {
			return true
		}
	}
	return false
}

func (s *sleeper) wake() {
	if s.asleep.CompareAndSwap(true, false) {
		s.alarm <- struct{}{}
	}
}
