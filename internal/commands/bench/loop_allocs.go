package bench

import (
	"runtime"
	"strings"
	"time"
)

// tickFunction is on the stack of everything that a control tick does.
const tickFunction = "/nodes/sim.(*node).Run"

// tickAllocations counts what the running graph's ticks allocate in a window of time. The learner
// and replay allocate meanwhile, so it records every allocation with its stack to tell them apart.
func tickAllocations(window time.Duration) int64 {
	before := allocationsUnder(tickFunction)
	rate := runtime.MemProfileRate
	runtime.MemProfileRate = 1
	time.Sleep(window)
	runtime.MemProfileRate = rate
	return allocationsUnder(tickFunction) - before
}

func allocationsUnder(function string) (count int64) {
	runtime.GC() // the profile is only brought up to date by a collection
	runtime.GC()
	size, _ := runtime.MemProfile(nil, true)
	var records []runtime.MemProfileRecord
	for whole := false; !whole; {
		records = make([]runtime.MemProfileRecord, size+64)
		size, whole = runtime.MemProfile(records, true)
	}
	for _, record := range records[:size] {
		frames := runtime.CallersFrames(record.Stack())
		for more := true; more; {
			var frame runtime.Frame
			if frame, more = frames.Next(); strings.HasSuffix(frame.Function, function) {
				count += record.AllocObjects
				break
			}
		}
	}
	return count
}
