package nodes

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/stride-rl/stride/msgs"
)

// member is a node's place in a graph, through all its lives.
type member struct {
	graph      *Graph
	name       string
	entry      Entry
	log        *slog.Logger
	inlets     map[string]anyInlet
	remapped   map[string]bool // the keys of entry.Remap that renamed something
	expendable atomic.Bool
	running    sync.WaitGroup // Run, and what Setup.Go started

	life    *Setup
	closed  bool // life needs no Close
	excused bool // the supervisor has dealt with life's error

	// Guarded by the graph's mutex.
	health NodeInfo
	gone   bool
}

func newMember(g *Graph, name string, entry Entry) *member {
	return &member{
		graph: g, name: name, entry: entry, log: g.options.Log.With("node", name),
		inlets: map[string]anyInlet{}, remapped: map[string]bool{},
		health: NodeInfo{Name: name, Type: entry.Type.Name, State: "ready"},
	}
}

// setUp starts a new life.
func (m *member) setUp() error {
	s := &Setup{graph: m.graph, member: m}
	if m.life != nil {
		s.restarts = m.life.restarts + 1
	}
	s.ctx, s.cancel = context.WithCancel(m.graph.ctx)
	m.life = s
	err := s.protect(func() (err error) {
		s.node, err = m.entry.Type.build(s, m.entry.Config)
		return err
	})
	return errors.Join(append(s.refusals, err)...)
}

// supervise runs the node, again and again if need be, until it or the graph has ended.
func (m *member) supervise() {
	for {
		if !m.closed {
			m.run()
		}
		if m.graph.ctx.Err() != nil {
			return
		}
		m.detach()
		m.close()
		err := m.life.err()
		m.report("down", err)

		decision := m.entry.Supervise(m.graph.ctx, err)
		if decision == Shutdown {
			m.graph.stop()
			return
		}
		m.excused = true
		if decision == CarryOn || m.graph.ctx.Err() != nil {
			m.retire()
			return
		}
		m.respawn()
	}
}

func (m *member) run() {
	s := m.life
	m.report("running", nil)
	s.Go(func(ctx context.Context) error {
		s.end(s.node.Run(ctx))
		return nil
	})
	<-s.ctx.Done()
	// The robot stops first: Run may be slow to return.
	if err := s.err(); err != nil && !m.expendable.Load() {
		m.graph.faults.set(m.name+" died", fmt.Sprintf("node %s died: %v", m.name, err))
	}
	m.running.Wait()
}

func (m *member) respawn() {
	m.excused = false
	m.graph.faults.set(m.name, "") // the new life reports its own
	err := m.setUp()
	if err == nil {
		err = m.life.open()
	}
	if err != nil {
		m.life.end(err)
		return
	}
	m.closed = false
	m.life.subscribe()
	m.graph.faults.set(m.name+" died", "")
}

func (m *member) detach() {
	for _, in := range sortedValues(m.inlets) {
		in.detach()
	}
}

func (m *member) close() {
	if !m.closed {
		m.closed = true
		m.life.close()
	}
}

// retire takes the node out of the graph for good.
func (m *member) retire() {
	for _, in := range m.inlets {
		in.remove()
	}
	clear(m.inlets)
	m.report("ended", m.life.err())
	m.graph.mu.Lock()
	defer m.graph.mu.Unlock()
	m.gone = true
}

func (m *member) report(state string, err error) {
	m.graph.mu.Lock()
	defer m.graph.mu.Unlock()
	m.health.State, m.health.Restarts = state, m.life.restarts
	if err != nil {
		m.health.Error = err.Error()
	}
}

// faultBoard publishes the reasons why no robot may move.
type faultBoard struct {
	channel *channel[msgs.Faults]
	mu      sync.Mutex
	causes  map[string]string
}

// set raises the fault with this key, or withdraws it if cause is empty.
func (b *faultBoard) set(key, cause string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.causes[key] == cause {
		return
	}
	b.causes[key] = cause
	if cause == "" {
		delete(b.causes, key)
	}
	b.channel.publish(&msgs.Faults{Causes: sortedValues(b.causes)})
}
