package bridge

import (
	"context"
	"time"
)

// awaitSafe holds back a signal that would suspend or kill the process, until the safe command has
// gone to the transport. The graph has raised the fault that brings it.
func (s *sender) awaitSafe(ctx context.Context, cause string) {
	for cause != "" && ctx.Err() == nil && !s.idle() {
		time.Sleep(time.Millisecond)
	}
}

func (s *sender) idle() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return !s.armed && !s.moving && !s.waiting
}
