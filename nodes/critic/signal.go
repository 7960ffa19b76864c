package critic

import (
	"context"
	"sync"

	"github.com/stride-rl/stride/nodes"
)

// signal is a value that comes once.
type signal[T any] struct {
	once  sync.Once
	came  chan struct{}
	value T
}

func (s *signal[T]) send(value T) {
	s.once.Do(func() {
		s.value = value
		close(s.came)
	})
}

// await waits for the value, unless no node publishes it.
func (s *signal[T]) await(ctx context.Context, from *nodes.Subscription) (value T, err error) {
	if !from.Connected() {
		return value, nil
	}
	select {
	case <-s.came:
		return s.value, nil
	case <-ctx.Done():
		return value, ctx.Err()
	}
}
