package engine

import (
	"slices"
	"sync"
	"time"

	"github.com/stride-rl/stride/internal/compute/engine/kernels"
)

const (
	peakWindows = 1000
	peakWindow  = 250 * time.Microsecond
)

// PeakFLOPS measures the most floating-point operations a second that the given number of threads (0 for all)
// can do together: multiply-adds on registers, with the kernel set in use. It adds up each thread's best
// window, among those in which all of them ran, so that other work on the machine does not lower the limit.
// It takes from 0.25 to 2 s, and returns 0 if the threads hardly ever ran together.
func PeakFLOPS(threads int) float64 {
	const enough, tries = 100, 8
	set, _ := kernels.Chosen()
	rates := make([][]float64, threadCount(threads))
	for range tries {
		var running sync.WaitGroup
		start := time.Now()
		for thread := range rates {
			running.Go(func() { rates[thread] = append(rates[thread], burn(set, start)...) })
		}
		running.Wait()
		if peak, windows := bestTogether(rates); windows >= enough {
			return peak
		}
	}
	return 0
}

// burn returns the rate in each window, or 0 for one that the thread did not run through.
func burn(set *kernels.Set, start time.Time) []float64 {
	var flops [peakWindows]int
	var busy [peakWindows]time.Duration
	for began := time.Since(start); began < peakWindows*peakWindow; {
		done, ended := set.Burn(), time.Since(start)
		if window := began / peakWindow; ended/peakWindow == window {
			flops[window] += done
			busy[window] += ended - began
		}
		began = ended
	}
	rates := make([]float64, peakWindows)
	for window, length := range busy {
		if length > peakWindow*9/10 {
			rates[window] = float64(flops[window]) / length.Seconds()
		}
	}
	return rates
}

// bestTogether takes the rates of each thread by window, and also counts the windows in which all have one.
func bestTogether(rates [][]float64) (peak float64, windows int) {
	best := make([]float64, len(rates))
	for window := range rates[0] {
		if slices.ContainsFunc(rates, func(r []float64) bool { return r[window] == 0 }) {
			continue
		}
		windows++
		for thread, r := range rates {
			best[thread] = max(best[thread], r[window])
		}
	}
	for _, rate := range best {
		peak += rate
	}
	return peak, windows
}
