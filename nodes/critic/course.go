package critic

import (
	"sync"
	"time"

	"github.com/stride-rl/stride/nodes/internal/watch"
)

// course is how far along the run is. It has a mutex of its own, as the node's is held for minutes at a time.
type course struct {
	mu sync.Mutex
	watch.Course
	began time.Time // the phase, with so much done already
	from  int
}

func (c *course) change(edit func(*watch.Course)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	edit(&c.Course)
}

func (c *course) begin(phase, unit string, done, total int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.Phase, c.Unit, c.Done, c.Total, c.StepsToCome = phase, unit, done, total, 0
	c.began, c.from = time.Now(), done
}

func (c *course) serve(_ *struct{}, reply *watch.Course) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	*reply = c.Course
	if reply.Done = min(c.Done, c.Total); c.Done > c.from {
		reply.SecondsLeft = time.Since(c.began).Seconds() * float64(c.Total-reply.Done) / float64(c.Done-c.from)
	}
	return nil
}
