package nodes

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"slices"
	"sync"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/system/halt"
)

// Options configure a graph. The zero value is a silent graph in lockstep.
type Options struct {
	// RealTime runs the graph by the wall clock, rather than in lockstep.
	RealTime bool
	// Seed is where all of the nodes' randomness comes from.
	Seed uint64
	Log  *slog.Logger
	// Stdout takes results, and Stderr progress.
	Stdout, Stderr io.Writer
	// Launch is the resolved launch file, which a learner keeps in its run folder.
	Launch []byte
	// Inputs are more files for it to keep there, by their paths in it: copies of those that Launch names.
	Inputs map[string][]byte
}

// Entry places a node in a graph.
type Entry struct {
	Type Type
	// Name is the type's name unless set.
	Name      string
	Namespace string
	// Remap renames topics and services. Both sides are resolved in the namespace.
	Remap map[string]string
	// Config is the type's config struct, or a pointer to one, or nil for the defaults.
	Config any
	// Supervise decides what follows when the node has ended by itself, with err or cleanly, and
	// has been closed. It may wait, while ctx lasts. Without it, the graph shuts down.
	Supervise func(ctx context.Context, err error) Decision
}

// Decision is what follows the end of a node.
type Decision int

// The decisions of a supervisor.
const (
	Shutdown Decision = iota // end the graph, with the node's error
	Respawn                  // set the node up again and run it
	CarryOn                  // run on without it
)

// NodeError is an error of one node.
type NodeError struct {
	Node string // its full name
	Err  error
}

func (e *NodeError) Error() string { return fmt.Sprintf("node %s: %v", e.Node, e.Err) }
func (e *NodeError) Unwrap() error { return e.Err }

// Graph is a set of nodes and the topics between them. Add its nodes, then run it once.
type Graph struct {
	options Options
	clock   *Clock
	faults  faultBoard
	ctx     context.Context
	stop    context.CancelFunc

	mu       sync.Mutex
	members  []*member
	topics   map[string]anyChannel
	services map[string]any
	params   map[string]anyValue
	started  bool
}

// NewGraph returns an empty graph.
func NewGraph(options Options) *Graph {
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	if options.Stdout == nil {
		options.Stdout = io.Discard
	}
	if options.Stderr == nil {
		options.Stderr = io.Discard
	}
	faults := newChannel(FaultsTopic.Name, FaultsTopic)
	faults.publishers = []string{"/"}
	g := &Graph{
		options:  options,
		clock:    newClock(options.RealTime),
		faults:   faultBoard{channel: faults, causes: map[string]string{}},
		topics:   map[string]anyChannel{faults.name: faults},
		services: map[string]any{},
		params:   map[string]anyValue{},
	}
	g.ctx, g.stop = context.WithCancel(context.Background())
	return g
}

// Clock is the graph's clock.
func (g *Graph) Clock() *Clock { return g.clock }

// Add sets a node up. Its error is a [*NodeError], after which the graph must not be run.
func (g *Graph) Add(entry Entry) error {
	name := qualify(entry.Namespace, cmp.Or(entry.Name, entry.Type.Name))
	g.mu.Lock()
	started, taken := g.started, slices.ContainsFunc(g.members, func(m *member) bool { return m.name == name })
	g.mu.Unlock()
	switch {
	case started:
		return &NodeError{name, errors.New("the graph has already started")}
	case taken:
		return &NodeError{name, inputerr.Errorf("another node has this name")}
	case entry.Type.build == nil:
		return &NodeError{name, errors.New("it has no type")}
	}

	m := newMember(g, name, entry)
	if err := m.setUp(); err != nil {
		return &NodeError{name, err}
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.members = append(g.members, m)
	return nil
}

// Check finds dangling topics and services, rival publishers, remaps that rename nothing and Spec
// mismatches. It joins one [*NodeError] for each. Call it before Run, which checks again.
func (g *Graph) Check() error {
	var problems []error
	for _, m := range g.members {
		found := g.checkWiring(m)
		for _, check := range m.life.checks {
			if err := m.life.protect(check); err != nil {
				found = append(found, err)
			}
		}
		for _, err := range found {
			problems = append(problems, &NodeError{m.name, inputerr.Mark(err)})
		}
	}
	return errors.Join(problems...)
}

func (g *Graph) checkWiring(m *member) (problems []error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	var published []string
	for _, c := range sortedValues(g.topics) {
		t := c.state()
		if len(t.publishers) > 0 {
			published = append(published, t.name)
		}
		if t.exclusive && slices.Index(t.publishers, m.name) > 0 {
			err := fmt.Errorf("it publishes %s, as does %s, but that topic takes one publisher",
				t.name, t.publishers[0])
			problems = append(problems, err)
		}
	}
	for _, s := range m.life.subscriptions {
		if !s.optional && len(s.topic.publishers) == 0 {
			hint := nearest(s.topic.name, published)
			err := fmt.Errorf("it subscribes to %s, which no node publishes%s", s.topic.name, hint)
			problems = append(problems, err)
		}
	}
	for _, from := range slices.Sorted(maps.Keys(m.entry.Remap)) {
		if !m.remapped[from] {
			problems = append(problems, fmt.Errorf("it remaps %q, but uses no topic or service of that name", from))
		}
	}
	return problems
}

// Run checks the graph, opens its nodes in order, and runs them until ctx is done or a node ends
// the graph. It returns once all are closed, with the errors of those that failed for good.
func (g *Graph) Run(ctx context.Context) error {
	g.mu.Lock()
	again := g.started
	g.started = true
	g.mu.Unlock()
	if again {
		return errors.New("a graph runs only once")
	}
	defer g.stop()
	if err := g.Check(); err != nil {
		return err
	}
	defer context.AfterFunc(ctx, g.stop)()
	if g.options.RealTime { // in lockstep, a suspended world stands still
		defer halt.Register(func(_ context.Context, cause string) { g.faults.set("a signal", cause) })()
	}

	for i, m := range g.members {
		if err := m.life.open(); err != nil {
			m.life.end(err)
			m.closed = true
			g.stop()
			return shutDown(g.members[:i+1])
		}
	}
	for _, m := range g.members {
		m.life.subscribe()
	}
	var supervisors sync.WaitGroup
	for _, m := range g.members {
		supervisors.Go(m.supervise)
	}
	supervisors.Wait()
	return shutDown(g.members)
}

// shutDown empties the queues of nodes whose Run has returned, and closes them in reverse order.
func shutDown(members []*member) error {
	for _, m := range members {
		m.running.Wait()
	}
	for _, m := range members {
		m.detach()
		if err := m.life.err(); err != nil {
			m.report("down", err) // so that the others can tell, as they close, that it is no interrupt
		}
	}
	var failures []error
	for _, m := range slices.Backward(members) {
		m.close()
		m.retire()
		if err := m.life.err(); err != nil && !m.excused {
			failures = append(failures, &NodeError{m.name, err})
		}
	}
	return errors.Join(failures...)
}

func nearest(name string, known []string) string {
	if near := suggest.Nearest(name, known); near != "" {
		return fmt.Sprintf("; did you mean %q?", near)
	}
	return ""
}
