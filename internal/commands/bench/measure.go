package bench

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/stride-rl/stride/internal/compute/engine"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies/methods"
)

const (
	minSamples = 5
	maxSamples = 1 << 20
)

// Result is a timing. Times are in microseconds for one call.
type Result struct {
	Work    string `json:"work"`
	Method  string `json:"method"`
	Hidden  any    `json:"hidden"`
	Rows    int    `json:"batch"`
	Device  string `json:"device"`
	Kernels string `json:"kernels,omitempty"`
	Threads int    `json:"threads"`

	Calls  int     `json:"calls"`
	Median float64 `json:"median_us"`
	Mean   float64 `json:"mean_us"`
	P99    float64 `json:"p99_us"`
	// Allocs is the heap allocations of a call, rounded down as by testing.AllocsPerRun.
	Allocs uint64 `json:"allocs"`

	// GFLOPS counts the matrix products of a median update. Peak is the most that the same threads
	// can do, and Share the ratio; both are 0 if the machine was too busy to tell.
	GFLOPS float64 `json:"gflops,omitempty"`
	Peak   float64 `json:"peak_gflops,omitempty"`
	Share  float64 `json:"peak_share,omitempty"`
}

func (r *Result) describe(work string, o Options, device *nn.Device, learner *methods.Learner, rows int) {
	r.Work, r.Method, r.Hidden, r.Rows = work, o.Method, learner.Settings()["hidden"], rows
	if r.Device, r.Threads = device.Name(), o.Threads; r.Device == "cpu" {
		r.Kernels = engine.Kernels()
	}
}

// String writes the result for people.
func (r Result) String() string {
	where := r.Device
	if r.Kernels != "" {
		where += fmt.Sprintf(" (%s, threads: %d)", r.Kernels, r.Threads)
	}
	text := fmt.Sprintf("%s %s, hidden %v, batch %d, on %s\nmedian %s, p99 %s, %d allocations a call, over %d calls",
		r.Method, r.Work, r.Hidden, r.Rows, where, micros(r.Median), micros(r.P99), r.Allocs, r.Calls)
	if r.GFLOPS > 0 {
		text += fmt.Sprintf("\n%.1f GFLOP/s", r.GFLOPS)
	}
	if r.Peak > 0 {
		text += fmt.Sprintf(": %.0f%% of the measured multiply-add peak of %.1f", 100*r.Share, r.Peak)
	}
	return text
}

func micros(us float64) string {
	if us >= 1000 {
		return fmt.Sprintf("%.2f ms", us/1000)
	}
	return fmt.Sprintf("%.1f us", us)
}

// coldPause waits for the next tick at the given rate, after it has written over more memory than caches hold, as
// a robot's other programs do. At a rate of 0 it does nothing.
func coldPause(rate float64) func() {
	if rate == 0 {
		return func() {}
	}
	const lineBytes = 64
	period, other := time.Duration(float64(time.Second)/rate), make([]byte, 128<<20)
	return func() {
		next := time.Now().Add(period)
		for i := 0; i < len(other); i += lineBytes {
			other[i]++
		}
		time.Sleep(time.Until(next))
	}
}

// measure warms up for a tenth of the time, and then times groups of calls. The pause before each is not timed.
func measure(ctx context.Context, length time.Duration, group int, call func(int) error, pause func()) (Result, error) {
	samples := make([]time.Duration, 0, maxSamples)
	calls := 0
	run := func(length time.Duration, atLeast int) error {
		samples = samples[:0]
		for began := time.Now(); len(samples) < atLeast || time.Since(began) < length && len(samples) < maxSamples; {
			pause()
			start := time.Now()
			for range group {
				if err := call(calls); err != nil {
					return err
				}
				calls++
			}
			samples = append(samples, time.Since(start))
			if err := ctx.Err(); err != nil {
				return err
			}
		}
		return nil
	}
	runtime.GC()
	if err := run(length/10, 2); err != nil {
		return Result{}, err
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	if err := run(length, minSamples); err != nil {
		return Result{}, err
	}
	runtime.ReadMemStats(&after)
	return summarise(samples, group, after.Mallocs-before.Mallocs), nil
}

func summarise(samples []time.Duration, group int, allocs uint64) Result {
	slices.Sort(samples)
	var total time.Duration
	for _, sample := range samples {
		total += sample
	}
	each := func(d time.Duration) float64 { return float64(d) / 1e3 / float64(group) }
	n := len(samples)
	return Result{
		Calls: n * group, Allocs: allocs / uint64(n*group),
		Median: each(samples[n/2]), Mean: each(total) / float64(n), P99: each(samples[(99*n+99)/100-1]),
	}
}
