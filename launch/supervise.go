package launch

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/stride-rl/stride/nodes"
)

const (
	firstDelay   = 500 * time.Millisecond
	longestDelay = 30 * time.Second
	// healthyLife is how long a member must last for its earlier deaths to be forgotten.
	healthyLife = time.Minute
)

// supervisor decides what follows the end of each member.
type supervisor struct {
	log *slog.Logger

	mu        sync.Mutex
	remaining int
	failures  []error // of the members that the launch went on without
}

func (s *supervisor) entry(m *member, requiredByDefault bool) nodes.Entry {
	entry := nodes.Entry{Name: m.Name, Namespace: m.Namespace}
	required := *cmp.Or(m.Required, &requiredByDefault)
	if required && !m.Respawn && requiredByDefault {
		return entry // with no supervisor, a lockstep graph ends on the very step
	}
	log := s.log.With("node", m.fullName())
	waits := backoff{first: cmp.Or(m.RespawnDelay, firstDelay)}
	started := time.Now()
	entry.Supervise = func(ctx context.Context, err error) nodes.Decision {
		ending := "it ended"
		if err != nil {
			ending = "it died: " + err.Error()
		}
		delay := waits.next(time.Since(started))
		switch {
		case m.Respawn && (m.MaxRespawns == 0 || waits.deaths <= m.MaxRespawns):
			log.Warn(ending + "; respawning in " + delay.String())
			select {
			case <-ctx.Done():
			case <-time.After(delay):
			}
			started = time.Now()
			return nodes.Respawn
		case required:
			log.Warn(ending + "; it is required, so the launch shuts down")
			return nodes.Shutdown
		case err != nil:
			log.Error(ending + "; it is not required, so the launch carries on")
			err = &nodes.NodeError{Node: m.fullName(), Err: err}
		default:
			log.Info(ending)
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.remaining--
		s.failures = append(s.failures, err)
		return nodes.CarryOn
	}
	return entry
}

// outcome fails a launch that ended because nothing was left of it, if any member had failed.
func (s *supervisor) outcome() error {
	if s.remaining > 0 {
		return nil
	}
	return errors.Join(s.failures...)
}

// backoff doubles the wait after each death in a row.
type backoff struct {
	first, last time.Duration
	deaths      int
}

func (b *backoff) next(lived time.Duration) time.Duration {
	if lived >= healthyLife {
		b.deaths, b.last = 0, 0
	}
	b.deaths++
	b.last = max(b.first, min(2*b.last, longestDelay))
	return b.last
}
