package bridges

import (
	"fmt"
	"log/slog"
	"sync"
)

// maxRefusedTopics bounds the memory that a peer can take up by inventing topics.
const maxRefusedTopics = 256

// Refusals counts the messages from peers that were not accepted. It is safe for concurrent use.
type Refusals struct {
	log *slog.Logger

	mu                   sync.Mutex
	oversized, malformed uint64
	last                 map[string]error
}

// NewRefusals returns a counter that logs the 1st, 2nd, 4th refusal and so on, of each sort.
func NewRefusals(log *slog.Logger) *Refusals {
	return &Refusals{log: log, last: map[string]error{}}
}

// Oversized counts a message of size bytes, which is more than limit.
func (r *Refusals) Oversized(topic string, size, limit int) {
	r.add(&r.oversized, "an oversized", topic, fmt.Errorf("it has %d bytes; the limit is %d", size, limit))
}

// Malformed counts a message that could not be read.
func (r *Refusals) Malformed(topic string, cause error) {
	r.add(&r.malformed, "a malformed", topic, cause)
}

func (r *Refusals) add(counter *uint64, sort, topic string, cause error) {
	r.mu.Lock()
	*counter++
	count := *counter
	if _, known := r.last[topic]; known || len(r.last) < maxRefusedTopics {
		r.last[topic] = cause
	}
	r.mu.Unlock()
	if count&(count-1) == 0 {
		r.log.Warn("refused "+sort+" message", "topic", topic, "cause", cause, "count", count)
	}
}

// Counts returns how many messages have been refused.
func (r *Refusals) Counts() (oversized, malformed uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.oversized, r.malformed
}

// Last returns why a message of a topic was last refused, or nil if none was.
func (r *Refusals) Last(topic string) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.last[topic]
}
