package sim

import (
	"sync"
	"time"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

// inbox holds the newest command, as a robot's driver does.
type inbox struct {
	clock   *nodes.Clock
	mu      sync.Mutex
	command msgs.Command
	came    time.Duration
	unread  bool
}

func (b *inbox) put(command *msgs.Command) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.command.Set(command)
	b.came, b.unread = b.clock.Now(), true
	return nil
}

// take swaps in the newest command, if it has not been taken yet, and says when it came.
func (b *inbox) take(command *msgs.Command) (came time.Duration, fresh bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if fresh = b.unread; fresh {
		*command, b.command, b.unread = b.command, *command, false
	}
	return b.came, fresh
}
