package replaybuffer

import (
	"errors"
	"fmt"
	"math/bits"

	"golang.org/x/sys/unix"

	"github.com/stride-rl/stride/internal/system/memory"
)

const slabSize = 32 << 20

// slabs is a growing array of slots of one size.
//
// It is mapped from the system and not taken from Go's heap. The collector lets the heap
// grow to twice what is live, which would double the cost of a large replay.
type slabs struct {
	stride int // bytes from one slot to the next
	shift  int // a slab holds 1<<shift slots
	mapped [][]byte
}

func newSlabs(stride int) slabs {
	return slabs{stride: stride, shift: max(bits.Len(uint(slabSize/stride))-1, 0)}
}

// from returns the memory from a slot to the end of its slab.
func (s *slabs) from(slot uint64) []byte {
	return s.mapped[slot>>s.shift][int(slot&(1<<s.shift-1))*s.stride:]
}

// reach makes sure that a slot has memory. The slots hold so many of some things.
func (s *slabs) reach(slot uint64, things, remedy string) error {
	for slot>>s.shift >= uint64(len(s.mapped)) {
		size, what := s.stride<<s.shift, fmt.Sprintf("replay beyond its %d %s", slot, things)
		if err := memory.Check(int64(size), what, remedy); err != nil {
			return err
		}
		slab, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
		if err != nil {
			return fmt.Errorf("no memory for more than %d %s of replay: %w", slot, things, err)
		}
		useHugePages(slab)
		s.mapped = append(s.mapped, slab)
	}
	return nil
}

func (s *slabs) unmap() (err error) {
	for _, slab := range s.mapped {
		err = errors.Join(err, unix.Munmap(slab))
	}
	s.mapped = nil
	return err
}
