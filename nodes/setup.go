package nodes

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"path"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

// Setup is one life of a node in its graph. The node declares its topics on it during set-up, and
// may keep it for its other methods.
type Setup struct {
	graph    *Graph
	member   *member
	node     Node
	restarts int
	ctx      context.Context
	cancel   context.CancelFunc

	// Declared during set-up.
	subscriptions []*Subscription
	services      []func(up bool)
	checks        []func() error
	refusals      []error

	applying sync.RWMutex // read-locked while a parameter is applied
	live     bool         // between Open and Close

	failed  atomic.Bool
	failure atomic.Pointer[error]
}

// Name is the node's full name, such as "/left/policy".
func (s *Setup) Name() string { return s.member.name }

// Graph is the node's graph, for nodes that show or carry all of it.
func (s *Setup) Graph() *Graph { return s.graph }

// Clock is the graph's clock.
func (s *Setup) Clock() *Clock { return s.graph.clock }

// Options are the graph's options, with defaults filled in.
func (s *Setup) Options() Options { return s.graph.options }

// Log is the node's logger. It may block, so a control tick must not use it.
func (s *Setup) Log() *slog.Logger { return s.member.log }

// Context is the one that Open and Run get. A handler that waits must watch it.
func (s *Setup) Context() context.Context { return s.ctx }

// Respawned reports whether the node has run in this graph before.
func (s *Setup) Respawned() bool { return s.restarts > 0 }

// Expendable declares that the robot may carry on if this node dies or falls behind, as it may
// without a learner or a dashboard. For any other node that is a fault.
func (s *Setup) Expendable() { s.member.expendable.Store(true) }

// Fault stops every robot in the graph, for a cause such as a lost connection. An empty cause
// withdraws the node's fault.
func (s *Setup) Fault(cause string) {
	if cause != "" {
		cause = fmt.Sprintf("node %s: %s", s.Name(), cause)
	}
	s.graph.faults.set(s.Name(), cause)
}

// Go runs work on a goroutine of the node, whose error or panic fails the node. Work must return
// once ctx is done; the node is closed only after that. Call it from Open or Run.
func (s *Setup) Go(work func(ctx context.Context) error) {
	s.member.running.Go(func() {
		if err := s.protect(func() error { return work(s.ctx) }); err != nil {
			s.end(err)
		}
	})
}

// resolve gives the full name of a topic or a service, after remapping.
func (s *Setup) resolve(name string) string {
	entry := s.member.entry
	name = qualify(entry.Namespace, name)
	for from, to := range entry.Remap {
		if qualify(entry.Namespace, from) == name {
			s.member.remapped[from] = true
			return qualify(entry.Namespace, to)
		}
	}
	return name
}

func qualify(namespace, name string) string {
	if strings.HasPrefix(name, "/") {
		return path.Clean(name)
	}
	return path.Join("/", namespace, name)
}

// refuse fails the set-up.
func (s *Setup) refuse(err error) { s.refusals = append(s.refusals, inputerr.Mark(err)) }

// end stops the node because Run or a handler returned err. It takes effect before it returns, so
// that a lockstep graph always ends on the same step.
func (s *Setup) end(err error) {
	switch {
	case errors.Is(err, ErrFinished):
		s.graph.stop()
	case err == nil, errors.Is(err, context.Canceled) && s.ctx.Err() != nil:
	default:
		s.failure.CompareAndSwap(nil, &err)
		s.failed.Store(true)
	}
	if s.member.entry.Supervise == nil {
		s.graph.stop()
	}
	s.cancel()
}

// err is why the node failed, or nil.
func (s *Setup) err() error {
	if failure := s.failure.Load(); failure != nil {
		return *failure
	}
	return nil
}

// protect turns a panic in f into an error.
func (s *Setup) protect(f func() error) (err error) {
	defer func() {
		if value := recover(); value != nil {
			err = s.panicked(value)
		}
	}()
	return f()
}

func (s *Setup) panicked(value any) error {
	s.Log().Debug("stack of the internal error", "stack", string(debug.Stack()))
	return fmt.Errorf("internal error: %v", value)
}

func (s *Setup) open() error {
	if opener, ok := s.node.(Opener); ok {
		if err := s.protect(func() error { return opener.Open(s.ctx) }); err != nil {
			s.cancel()
			s.member.running.Wait()
			return err
		}
	}
	s.setLive(true)
	return nil
}

// setLive lets services and parameters reach the node, or waits until none can.
func (s *Setup) setLive(live bool) {
	for _, set := range s.services {
		set(live)
	}
	s.applying.Lock()
	defer s.applying.Unlock()
	s.live = live
}

func (s *Setup) subscribe() {
	for _, subscription := range s.subscriptions {
		subscription.start()
	}
}

func (s *Setup) close() {
	s.setLive(false)
	if closer, ok := s.node.(io.Closer); ok {
		if err := s.protect(closer.Close); err != nil {
			s.failure.CompareAndSwap(nil, &err)
		}
	}
}
