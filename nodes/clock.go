package nodes

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/internal/system/realtime"
)

// Clock is a graph's time: simulated in lockstep, and the wall clock in real time.
type Clock struct {
	realTime  bool
	start     time.Time
	simulated atomic.Int64
}

func newClock(realTime bool) *Clock { return &Clock{realTime: realTime, start: time.Now()} }

// Lockstep reports whether time is simulated.
func (c *Clock) Lockstep() bool { return !c.realTime }

// Now is the time since simulated time began, or since the Unix epoch. In real time it never
// jumps, even if the system's clock is set.
func (c *Clock) Now() time.Duration {
	if c.realTime {
		return time.Duration(c.start.UnixNano()) + time.Since(c.start)
	}
	return time.Duration(c.simulated.Load())
}

// Ticker paces one control loop. It is not safe for concurrent use.
type Ticker struct {
	clock  *Clock
	period time.Duration
	due    time.Duration
	missed uint64
}

// NewTicker returns a ticker whose first tick is one period from now.
func (c *Clock) NewTicker(period time.Duration) *Ticker {
	t := &Ticker{clock: c, period: max(period, time.Microsecond)}
	if c.realTime {
		t.due = c.Now()
	}
	return t
}

// Wait returns the time of the next tick once it has come. In lockstep it moves time on instead
// of waiting. In real time it skips, and counts, ticks that are a whole period overdue.
func (t *Ticker) Wait(ctx context.Context) (time.Duration, error) {
	t.due += t.period
	if !t.clock.realTime {
		if int64(t.due) > t.clock.simulated.Load() {
			t.clock.simulated.Store(int64(t.due))
		}
		return t.due, ctx.Err()
	}

	const longestSleep = 20 * time.Millisecond // bounds the wait for a cancelled context
	now := t.clock.Now()
	for ; now < t.due && ctx.Err() == nil; now = t.clock.Now() {
		realtime.Sleep(min(t.due-now, longestSleep))
	}
	if skipped := (now - t.due) / t.period; skipped > 0 {
		t.missed += uint64(skipped)
		t.due += skipped * t.period
	}
	return now, ctx.Err()
}

// Missed counts the ticks that were skipped.
func (t *Ticker) Missed() uint64 { return t.missed }

// Prioritise readies the calling goroutine to run a control loop: it gets a thread of its own with
// real-time priority, and the process's memory is locked. What the system does not permit is
// logged. In lockstep it does nothing. Call release on the same goroutine.
func (s *Setup) Prioritise() (release func()) {
	if s.Clock().Lockstep() {
		return func() {}
	}
	grant := realtime.Enter()
	if grant.Priority != nil {
		s.Log().Warn("the control loop runs without real-time priority", "cause", grant.Priority)
	}
	if grant.Memory != nil {
		s.Log().Warn("the control loop runs without locked memory", "cause", grant.Memory)
	}
	if grant.Sleep != nil {
		s.Log().Warn("the control loop runs without its most punctual sleep", "cause", grant.Sleep)
	}
	return grant.Leave
}
