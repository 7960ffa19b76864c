// Package graphtest helps tests to build and run graphs.
package graphtest

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stride-rl/stride/nodes"
)

// Patience is how long a test waits for what should happen at once.
const Patience = time.Minute

// Node makes a node that does what declare subscribes it to.
func Node(name string, declare func(*nodes.Setup)) nodes.Entry {
	return nodes.Entry{Type: nodes.NewType(name, "", struct{}{}, func(s *nodes.Setup, _ struct{}) (nodes.Node, error) {
		declare(s)
		return nodes.Passive{}, nil
	})}
}

// Build makes a graph of the entries.
func Build(t testing.TB, options nodes.Options, entries ...nodes.Entry) *nodes.Graph {
	t.Helper()
	g := nodes.NewGraph(options)
	for _, entry := range entries {
		if err := g.Add(entry); err != nil {
			t.Fatal(err)
		}
	}
	return g
}

// Running is a graph that runs in the background until its test ends.
type Running struct {
	*nodes.Graph
	cancel context.CancelFunc
	ended  chan struct{}
	err    error
}

// Start runs a graph, and returns once its nodes have started.
func Start(t testing.TB, options nodes.Options, entries ...nodes.Entry) *Running {
	t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	r := &Running{Graph: Build(t, options, entries...), cancel: cancel, ended: make(chan struct{})}
	if err := r.Check(); err != nil {
		t.Fatal(err)
	}
	go func() {
		defer close(r.ended)
		r.err = r.Run(ctx)
	}()
	t.Cleanup(func() { _ = r.Stop() })
	Until(t, "the graph starts", func() bool { return r.Nodes()[0].State != "ready" })
	return r
}

// Stop shuts the graph down, and returns its error.
func (r *Running) Stop() error {
	r.cancel()
	return r.Wait()
}

// Wait returns the graph's error once it has ended.
func (r *Running) Wait() error {
	<-r.ended
	return r.err
}

// Until waits for a condition, and fails the test if it does not come.
func Until(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !condition(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// WantError fails the test unless err's text holds every part.
func WantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got error %v, want one with %q", err, part)
		}
	}
}

// Recorder keeps copies of a topic's messages.
type Recorder[T any] struct {
	mu       sync.Mutex
	messages []T
}

// Add is a handler.
func (r *Recorder[T]) Add(message *T) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.messages = append(r.messages, nodes.Clone(message))
	return nil
}

// All returns the messages so far.
func (r *Recorder[T]) All() []T {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.messages[:len(r.messages):len(r.messages)]
}

// Last returns the newest message, or the zero value.
func (r *Recorder[T]) Last() (last T) {
	if all := r.All(); len(all) > 0 {
		last = all[len(all)-1]
	}
	return last
}

// Log is a log that a test can read while it is written.
type Log struct{ lines Recorder[string] }

func (l *Log) Write(line []byte) (int, error) { return len(line), l.lines.Add(new(string(line))) }

// Logger writes to the log.
func (l *Log) Logger() *slog.Logger { return slog.New(slog.NewTextHandler(l, nil)) }

func (l *Log) String() string { return strings.Join(l.lines.All(), "") }

// Await waits until the log holds text.
func (l *Log) Await(t testing.TB, text string) {
	t.Helper()
	Until(t, "the log says "+text, func() bool { return strings.Contains(l.String(), text) })
}
