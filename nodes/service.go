package nodes

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// Service names a request and its reply. Its name is resolved like a topic's.
type Service[Request, Reply any] struct{ Name string }

// endpoint is a service in one graph.
type endpoint[Request, Reply any] struct {
	name   string
	server *member // guarded by the graph's mutex

	mu     sync.RWMutex // read-locked during a call
	owner  *Setup       // nil while the server is down
	handle func(*Request, *Reply) error
}

func endpointFor[Request, Reply any](s *Setup, service Service[Request, Reply]) *endpoint[Request, Reply] {
	name := s.resolve(service.Name)
	s.graph.mu.Lock()
	defer s.graph.mu.Unlock()
	fresh := &endpoint[Request, Reply]{name: name}
	existing, found := s.graph.services[name]
	if !found {
		s.graph.services[name] = fresh
		return fresh
	}
	if e, sameType := existing.(*endpoint[Request, Reply]); sameType {
		return e
	}
	s.refuse(fmt.Errorf("another node uses service %s with other types", name))
	return fresh
}

// Serve declares, during set-up, that a node answers a service. The handler runs on the caller's
// goroutine, perhaps on several at once, and fills in the reply. Its error goes to the caller.
func Serve[Request, Reply any](s *Setup, service Service[Request, Reply], handle func(*Request, *Reply) error) {
	e := endpointFor(s, service)
	s.graph.mu.Lock()
	defer s.graph.mu.Unlock()
	if e.server != nil && e.server != s.member {
		s.refuse(fmt.Errorf("service %s is already served by %s", e.name, e.server.name))
		return
	}
	e.server = s.member
	s.services = append(s.services, func(up bool) {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.owner, e.handle = nil, nil
		if up {
			e.owner, e.handle = s, handle
		}
	})
}

// Client calls a service. It is safe for concurrent use.
type Client[Request, Reply any] struct {
	graph    *Graph
	endpoint *endpoint[Request, Reply]
	optional bool
}

// Connect declares, during set-up, that a node calls a service.
func Connect[Request, Reply any](s *Setup, service Service[Request, Reply]) *Client[Request, Reply] {
	c := &Client[Request, Reply]{graph: s.graph, endpoint: endpointFor(s, service)}
	s.checks = append(s.checks, func() error {
		if c.optional || c.Connected() {
			return nil
		}
		return fmt.Errorf("it calls service %s, which no node serves", c.endpoint.name)
	})
	return c
}

// Optional lets a check pass although no node serves the service.
func (c *Client[Request, Reply]) Optional() *Client[Request, Reply] {
	c.optional = true
	return c
}

// Connected reports whether a node serves the service, or will after a respawn. Ask after set-up.
func (c *Client[Request, Reply]) Connected() bool {
	c.graph.mu.Lock()
	defer c.graph.mu.Unlock()
	return c.endpoint.server != nil && !c.endpoint.server.gone
}

// Call has the server fill in reply. While the server is being respawned, it waits.
func (c *Client[Request, Reply]) Call(ctx context.Context, request *Request, reply *Reply) error {
	for {
		if answered, err := c.endpoint.try(request, reply); answered {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if !c.Connected() {
			return fmt.Errorf("no node serves %s", c.endpoint.name)
		}
		time.Sleep(5 * time.Millisecond)
	}
}

func (e *endpoint[Request, Reply]) try(request *Request, reply *Reply) (answered bool, err error) {
	e.mu.RLock()
	defer e.mu.RUnlock()
	if e.owner == nil || e.owner.failed.Load() {
		return false, nil
	}
	defer func() {
		if value := recover(); value != nil {
			e.owner.end(e.owner.panicked(value))
		}
	}()
	return true, e.handle(request, reply)
}
