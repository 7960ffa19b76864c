package replaybuffer

import (
	"errors"
	"fmt"
	"math/bits"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/stride-rl/stride/internal/system/memory"
)

// ref names a step for good: its store in the top bit, and below that how many steps the store
// had taken before it. A ref to an evicted step is therefore never mistaken for its successor.
type ref uint64

const (
	demoBit ref = 1 << 63
	none    ref = 1<<64 - 1
)

// The stores of a Buffer.
const (
	fresh = 0
	demos = 1
)

func (r ref) store() int     { return int(r >> 63) }
func (r ref) serial() uint64 { return uint64(r &^ demoBit) }

// record starts each stored step. Its action, observation and next observation follow it.
type record struct {
	next       ref // the following step of the episode
	previous   ref // and the one before
	reward     float32
	episode    uint32 // a slot in Buffer.episodes
	correction uint32 // 1 + its place in Buffer.corrections, or 0 if it is none
	terminated bool
	unchosen   bool // the guard's safe command, which nobody chose
	operated   bool // an operator chose it
	succeeded  bool // the last step of an episode whose success mark stands in for a reward
}

const (
	recordSize = int(unsafe.Sizeof(record{}))
	slabSize   = 32 << 20
	cacheLine  = 64
)

// store is a ring of steps, or with no capacity an ever-growing list.
//
// Its slabs are mapped from the system and not taken from Go's heap. The collector lets the heap
// grow to twice what is live, which would double the cost of a large replay.
type store struct {
	capacity uint64
	stride   int // bytes from one step to the next
	shift    int // a slab holds 1<<shift steps
	slabs    [][]byte

	added uint64 // steps ever added
	first uint64 // the serial of the step in slot 0
	kept  int    // steps held that are not discarded
}

func newStore(capacity, values int) store {
	stride := (recordSize + 4*values + 7) &^ 7
	return store{capacity: uint64(capacity), stride: stride, shift: max(bits.Len(uint(slabSize/stride))-1, 0)}
}

// held is the number of steps in the store, discarded or not.
func (s *store) held() uint64 {
	if s.full() {
		return s.capacity
	}
	return s.added
}

func (s *store) full() bool { return s.capacity > 0 && s.added >= s.capacity }

// find returns the step with the given serial, or nil if it has been evicted.
func (s *store) find(serial uint64) *record {
	switch {
	case serial < s.added-s.held():
		return nil
	case serial < s.first:
		return s.slot(serial + s.capacity - s.first)
	}
	return s.slot(serial - s.first)
}

func (s *store) slot(i uint64) *record {
	return (*record)(unsafe.Pointer(&s.slabs[i>>s.shift][int(i&(1<<s.shift-1))*s.stride]))
}

// values returns the n numbers that follow a record.
func (r *record) values(n int) []float32 {
	return unsafe.Slice((*float32)(unsafe.Add(unsafe.Pointer(r), recordSize)), n)
}

// reserve makes sure that the next step has memory.
func (s *store) reserve() error {
	if s.full() || s.added>>s.shift < uint64(len(s.slabs)) {
		return nil
	}
	what := fmt.Sprintf("replay beyond its %d steps", s.added)
	const remedy = "load less data, lower the replay node's capacity"
	if err := memory.Check(int64(s.stride<<s.shift), what, remedy); err != nil {
		return err
	}
	slab, err := unix.Mmap(-1, 0, s.stride<<s.shift, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return fmt.Errorf("no memory for more than %d steps of replay: %w", s.added, err)
	}
	useHugePages(slab)
	s.slabs = append(s.slabs, slab)
	return nil
}

// push returns the next slot, which still holds the step that it evicts if the store was full.
func (s *store) push() *record {
	if s.full() && s.added-s.first == s.capacity {
		s.first = s.added
	}
	s.added++
	return s.slot(s.added - 1 - s.first)
}

func (s *store) release() (err error) {
	for _, slab := range s.slabs {
		err = errors.Join(err, unix.Munmap(slab))
	}
	s.slabs, s.added, s.first, s.kept = nil, 0, 0, 0
	return err
}
