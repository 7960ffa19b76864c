package fleet

import (
	"slices"
	"sync"
	"time"

	"github.com/stride-rl/stride/msgs"
)

const (
	// Older weights are kept while an actor has asked for a part of them within keepFor, up to maxCached bytes.
	keepFor   = time.Minute
	maxCached = 1 << 30
)

// weightsCache holds a hub's newest weights, and the older ones that slow actors are still pulling.
type weightsCache struct {
	mu     sync.Mutex
	newest *cachedWeights
	older  []*cachedWeights // the latest first
}

type cachedWeights struct {
	weightsHeader
	policy []byte
	asked  time.Time
}

func (c *weightsCache) add(w *msgs.Weights) {
	header := weightsHeader{w.Number, w.Checksum, w.Explore}
	fresh := &cachedWeights{weightsHeader: header, policy: slices.Clone(w.Policy)}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.newest != nil {
		c.older = slices.Insert(c.older, 0, c.newest)
	}
	held := 0
	c.newest, c.older = fresh, slices.DeleteFunc(c.older, func(old *cachedWeights) bool {
		if time.Since(old.asked) > keepFor || held+len(old.policy) > maxCached {
			return true
		}
		held += len(old.policy)
		return false
	})
}

// latest returns the newest weights, or nil.
func (c *weightsCache) latest() *cachedWeights {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.newest
}

func (c *weightsCache) announcement() announcement {
	if newest := c.latest(); newest != nil {
		return announcement{true, newest.weightsHeader}
	}
	return announcement{}
}

// part returns the part that an actor asks for. If it has not begun, or its weights are no longer
// held, that is the start of the newest. It is nil if there are none.
func (c *weightsCache) part(p pull) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.newest == nil {
		return nil
	}
	from, offset := c.newest, 0
	for _, w := range append([]*cachedWeights{c.newest}, c.older...) {
		if w.weightsHeader == p.Weights && p.Offset > 0 && p.Offset < len(w.policy) {
			from, offset = w, p.Offset
		}
	}
	from.asked = time.Now()
	length := min(max(p.Length, smallestPart), largestPart, len(from.policy)-offset)
	return seal(part{p.Serial, from.weightsHeader, len(from.policy), offset}, from.policy[offset:][:length])
}
