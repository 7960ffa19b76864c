package fleet

import (
	"slices"
	"sync"
	"time"

	"github.com/stride-rl/stride/msgs"
)

const (
	// Older weights are kept while an actor has asked for a part of them within keepFor, up to maxStock bytes.
	keepFor  = time.Minute
	maxStock = 1 << 30
)

// stock holds a hub's newest weights, and the older ones that slow actors are still pulling.
type stock struct {
	mu     sync.Mutex
	newest *stocked
	older  []*stocked // the latest first
}

type stocked struct {
	weightsHeader
	policy []byte
	asked  time.Time
}

func (s *stock) add(w *msgs.Weights) {
	fresh := &stocked{weightsHeader: weightsHeader{w.Number, w.Checksum, w.Explore}, policy: slices.Clone(w.Policy)}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.newest != nil {
		s.older = slices.Insert(s.older, 0, s.newest)
	}
	held := 0
	s.newest, s.older = fresh, slices.DeleteFunc(s.older, func(old *stocked) bool {
		if time.Since(old.asked) > keepFor || held+len(old.policy) > maxStock {
			return true
		}
		held += len(old.policy)
		return false
	})
}

// latest returns the newest weights, or nil.
func (s *stock) latest() *stocked {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.newest
}

func (s *stock) announcement() announcement {
	if newest := s.latest(); newest != nil {
		return announcement{true, newest.weightsHeader}
	}
	return announcement{}
}

// cut returns the part that an actor asks for. If it has not begun, or its weights are no longer
// held, that is the start of the newest. It is nil if there are none.
func (s *stock) cut(p pull) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.newest == nil {
		return nil
	}
	from, offset := s.newest, 0
	for _, w := range append([]*stocked{s.newest}, s.older...) {
		if w.weightsHeader == p.Weights && p.Offset > 0 && p.Offset < len(w.policy) {
			from, offset = w, p.Offset
		}
	}
	from.asked = time.Now()
	length := min(max(p.Length, smallestPart), largestPart, len(from.policy)-offset)
	return seal(part{p.Serial, from.weightsHeader, len(from.policy), offset}, from.policy[offset:][:length])
}
