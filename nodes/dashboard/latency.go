package dashboard

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

const latencySeconds = 120 // of history

// latency times each tick from its observation to its first command.
type latency struct {
	histogram prometheus.Histogram
	// The tick writes round the ring, and counts what it has written.
	ring    [4096]atomic.Int64
	written atomic.Uint64

	mu      sync.Mutex
	history []spread
}

// spread describes one second's latencies, in seconds. Without any ticks it is zero.
type spread struct {
	Median float64 `json:"median"`
	P99    float64 `json:"p99"`
	Max    float64 `json:"max"`
}

func (l *latency) subscribe(s *nodes.Setup) {
	l.histogram = prometheus.NewHistogram(prometheus.HistogramOpts{
		Name: "stride_loop_latency_seconds", Help: "Time from an observation to its command.",
		Buckets: prometheus.ExponentialBuckets(5e-6, 2, 18),
	})
	clock, epoch := s.Clock(), time.Now()
	var seenTick atomic.Uint64
	var seenAt atomic.Int64
	if clock.Lockstep() { // simulated time stands still during a tick
		nodes.Subscribe(s, nodes.ObservationTopic, nodes.Foremost, func(o *msgs.Observation) error {
			seenAt.Store(int64(time.Since(epoch)))
			seenTick.Store(o.Tick)
			return nil
		}).Optional()
	}
	var timed, weights uint64
	nodes.Subscribe(s, nodes.CommandTopic, nodes.Inline, func(c *msgs.Command) error {
		switch {
		case c.Tick == timed: // the watchdog repeats a tick's command
		case !clock.Lockstep():
			l.add(clock.Now() - c.Time)
		case weights == 0 && c.Weights > 0: // this tick has waited for all of pretraining
		case c.Tick == seenTick.Load():
			l.add(time.Since(epoch) - time.Duration(seenAt.Load()))
		}
		timed, weights = c.Tick, max(weights, c.Weights)
		return nil
	}).Optional()
}

func (l *latency) add(took time.Duration) {
	l.histogram.Observe(took.Seconds())
	l.ring[l.written.Load()%uint64(len(l.ring))].Store(int64(took))
	l.written.Add(1)
}

func (l *latency) run(ctx context.Context) error {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for read := uint64(0); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
			read = l.summarise(read)
		}
	}
}

// summarise adds to the history what the ring still holds of the ticks after the first read.
func (l *latency) summarise(read uint64) (written uint64) {
	written, size := l.written.Load(), uint64(len(l.ring))
	var took []float64
	for i := written - min(written-read, size); i < written; i++ {
		took = append(took, time.Duration(l.ring[i%size].Load()).Seconds())
	}
	slices.Sort(took)
	var second spread
	if count := len(took); count > 0 {
		second = spread{took[count/2], took[count*99/100], took[count-1]}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.history = append(l.history[max(len(l.history)+1-latencySeconds, 0):], second)
	return written
}

func (l *latency) recent() []spread {
	l.mu.Lock()
	defer l.mu.Unlock()
	return append([]spread{}, l.history...)
}
