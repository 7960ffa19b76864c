package replaybuffer

import "unsafe"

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

// record starts each stored step. Its action, observation and next observation follow it, and then its
// frameRefs.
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
	cacheLine  = 64
)

// store is a ring of steps, or with no capacity an ever-growing list.
type store struct {
	slabs
	capacity uint64

	added  uint64 // steps ever added
	oldest uint64 // the serial of the oldest step that has not been evicted
	first  uint64 // the serial of the step in slot 0
	kept   int    // steps held that are not discarded
}

func newStore(capacity, bytes int) store {
	return store{slabs: newSlabs((recordSize + bytes + 7) &^ 7), capacity: uint64(capacity)}
}

// held is the number of steps in the store, discarded or not.
func (s *store) held() uint64 { return s.added - s.oldest }

// wrapped reports whether every slot has been used.
func (s *store) wrapped() bool { return s.capacity > 0 && s.added >= s.capacity }

// find returns the step with the given serial, or nil if it has been evicted.
func (s *store) find(serial uint64) *record {
	switch {
	case serial < s.oldest:
		return nil
	case serial < s.first:
		return s.slot(serial + s.capacity - s.first)
	}
	return s.slot(serial - s.first)
}

// nth returns one of the steps that are held, in no order of time.
func (s *store) nth(i uint64) *record {
	if s.held() == s.capacity {
		return s.slot(i)
	}
	return s.find(s.oldest + i)
}

func (s *store) slot(i uint64) *record { return (*record)(unsafe.Pointer(&s.from(i)[0])) }

// values returns the n numbers that follow a record.
func (r *record) values(n int) []float32 {
	return unsafe.Slice((*float32)(unsafe.Add(unsafe.Pointer(r), recordSize)), n)
}

// reserve makes sure that the next step has memory.
func (s *store) reserve() error {
	if s.wrapped() {
		return nil
	}
	return s.reach(s.added, "steps", "load less data, lower the replay node's capacity")
}

// push returns the next slot. Whatever step it had must have been evicted.
func (s *store) push() *record {
	if s.wrapped() && s.added-s.first == s.capacity {
		s.first = s.added
	}
	s.added++
	return s.slot(s.added - 1 - s.first)
}

func (s *store) release() error {
	s.added, s.oldest, s.first, s.kept = 0, 0, 0, 0
	return s.unmap()
}
