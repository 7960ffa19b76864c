// Package memory refuses a large allocation that would not fit. Go cannot recover from one, and the
// system's answer to one that it has granted is to kill the process.
package memory

import (
	"fmt"
	"io/fs"
	"math"
	"os"
	"path"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"strconv"
	"strings"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

// Unchecked names the environment variable that, if it is not empty, lets every Check pass.
const Unchecked = "STRIDE_NO_MEMORY_CHECK"

const (
	small = 2 << 20 // bytes that are not worth a look at the system
	// These are left for all that is never checked. Go takes addresses 64 MiB at a time.
	spareMemory, spareAddresses = 32 << 20, 128 << 20
)

// Check fails if so many more bytes would not fit. The error says what they are for, and the remedy.
// Only Linux is checked.
func Check(bytes int64, what, remedy string) error {
	if bytes < small || os.Getenv(Unchecked) != "" {
		return nil
	}
	system := os.DirFS("/")
	if bytes <= tightest(limits(system, goHeap())).room {
		return nil
	}
	runtime.GC()
	l := tightest(limits(system, goHeap()))
	if bytes <= l.room {
		return nil
	}
	return inputerr.Errorf("too little memory: %s would take %d MiB, and %s leaves %d MiB; %s, "+
		"or give --no-memory-check", what, bytes>>20, l.name, max(l.room, 0)>>20, remedy)
}

// FitCollector keeps garbage within a limit that was set for this process, unless GOMEMLIMIT is given.
func FitCollector() {
	l := tightest(limits(os.DirFS("/"), goHeap())[1:])
	if l.room < math.MaxInt64 && os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(max(l.room, 256<<20)) // below what is live, the collector would never rest
	}
}

type limit struct {
	name string
	room int64
}

func tightest(limits []limit) limit {
	least := limit{room: math.MaxInt64}
	for _, l := range limits {
		if l.room < least.room {
			least = l
		}
	}
	return least
}

// heap is Go's, in bytes: what objects take, what is free and resident, and what is free and given back.
type heap struct{ used, free, released int64 }

func goHeap() heap {
	const prefix = "/memory/classes/heap/"
	s := []metrics.Sample{
		{Name: prefix + "objects:bytes"}, {Name: prefix + "free:bytes"}, {Name: prefix + "released:bytes"},
	}
	metrics.Read(s)
	return heap{int64(s[0].Value.Uint64()), int64(s[1].Value.Uint64()), int64(s[2].Value.Uint64())}
}

// limits lists the machine's first, and then those that were set for this process.
func limits(system fs.FS, h heap) []limit {
	read := func(name string) string {
		text, _ := fs.ReadFile(system, name) // what is not there sets no limit
		return string(text)
	}
	status, machine := read("proc/self/status"), read("proc/meminfo")
	// The system counts memory only once it is written to, which new arrays have not been.
	resident, _ := field(status, "RssAnon:")
	adjust := h.free - max(h.used+h.free-resident, 0) - spareMemory
	swap, _ := field(machine, "SwapFree:")

	all := []limit{{"this machine", math.MaxInt64}}
	if available, known := field(machine, "MemAvailable:"); known {
		all[0].room = available + swap + adjust
	}
	for _, u := range [][3]string{{"Max address space", "VmSize:", "-v"}, {"Max data size", "VmData:", "-d"}} {
		if most, limited := field(read("proc/self/limits"), u[0]); limited {
			used, _ := field(status, u[1])
			reusable := (h.free + h.released) / 2 // it lies in pieces, and an array needs one
			all = append(all, limit{"ulimit " + u[2], most - used + reusable - spareAddresses})
		}
	}
	for line := range strings.Lines(read("proc/self/cgroup")) {
		root, limitFile, usedKey := "sys/fs/cgroup", "memory.max", "anon "
		group, found := strings.CutPrefix(strings.TrimSpace(line), "0::")
		if !found { // the first version of cgroups
			root, limitFile, usedKey = "sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss "
			_, group, found = strings.Cut(strings.TrimSpace(line), ":memory:")
		}
		for group = path.Join("/", group); found; group, found = path.Dir(group), group != "/" {
			if most, limited := field(read(path.Join(root, group, limitFile)), ""); limited && most < 1<<60 {
				used, _ := field(read(path.Join(root, group, "memory.stat")), usedKey)
				all = append(all, limit{fmt.Sprintf("the cgroup's limit of %d MiB", most>>20), most - used + adjust})
			}
		}
	}
	return all
}

// field returns, in bytes, the first number on the line that starts with key.
func field(text, key string) (bytes int64, found bool) {
	for line := range strings.Lines(text) {
		rest, isKey := strings.CutPrefix(line, key)
		if words := strings.Fields(rest); isKey && len(words) > 0 {
			bytes, err := strconv.ParseInt(words[0], 10, 64)
			if words[len(words)-1] == "kB" {
				bytes <<= 10
			}
			return bytes, err == nil
		}
	}
	return 0, false
}
