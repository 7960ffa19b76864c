package engine

import (
	"slices"
	"sync"
	"time"

	"github.com/stride-rl/stride/internal/engine/kernels"
)

// PeakFLOPS measures the most floating-point operations a second that the given number of threads (0 for all)
// can do together: multiply-adds on registers, with the kernel set in use. It runs for 0.4 s and reports the
// best 2 ms, so that other work on the machine does not lower the limit.
func PeakFLOPS(threads int) float64 {
	const windows, length = 200, 2 * time.Millisecond
	set, _ := kernels.Chosen()
	counts := make([][windows]int, threadCount(threads))
	var running sync.WaitGroup
	start := time.Now()
	for thread := range counts {
		running.Go(func() {
			for window := time.Since(start) / length; window < windows; {
				flops, ended := set.Burn(), time.Since(start)/length
				if ended == window { // work that straddles two windows counts in neither
					counts[thread][window] += flops
				}
				window = ended
			}
		})
	}
	running.Wait()

	totals := make([]int, windows)
	for thread := range counts {
		for window, flops := range counts[thread] {
			totals[window] += flops
		}
	}
	return float64(slices.Max(totals)) / length.Seconds()
}
