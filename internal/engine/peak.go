package engine

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/internal/engine/kernels"
)

// PeakFLOPS measures the most floating-point operations a second that the given number of threads (0 for all)
// can do together: multiply-adds on registers, with the kernel set in use. It takes 0.3 s, and reports the
// best of several trials, so that other work on the machine does not lower the limit.
func PeakFLOPS(threads int) float64 {
	const trials, length = 15, 20 * time.Millisecond
	set, _ := kernels.Chosen()
	best := 0.0
	for range trials {
		var total atomic.Int64
		var running sync.WaitGroup
		start := time.Now()
		for range threadCount(threads) {
			running.Go(func() {
				for time.Since(start) < length {
					total.Add(int64(set.Burn()))
				}
			})
		}
		running.Wait()
		best = max(best, float64(total.Load())/time.Since(start).Seconds())
	}
	return best
}
