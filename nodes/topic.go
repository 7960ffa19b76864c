package nodes

import (
	"fmt"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
)

// Topic names a stream of messages of type T. A name that starts with a slash is absolute; any
// other is relative to the node's namespace.
type Topic[T any] struct {
	Name string
	// Latched keeps the last message for those who subscribe later.
	Latched bool
	// Exclusive allows one publisher, and no messages from outside the graph.
	Exclusive bool
}

// Publisher sends messages on one topic. It is safe for concurrent use.
type Publisher[T any] struct{ channel *channel[T] }

// Advertise declares, during set-up, that a node publishes a topic.
func Advertise[T any](s *Setup, topic Topic[T]) *Publisher[T] {
	c := channelFor(s, topic)
	s.graph.mu.Lock()
	defer s.graph.mu.Unlock()
	c.publishers = including(c.publishers, s.Name())
	return &Publisher[T]{c}
}

// Publish delivers a message, which the caller may reuse as soon as it returns. In real time it
// waits for nothing but Inline handlers. During set-up only a latched topic may be published.
func (p *Publisher[T]) Publish(message *T) { p.channel.publish(message) }

// Expect has [Graph.Check] test the message that was published on a latched topic during set-up,
// if there is one. It is how a node says what Spec it needs.
func Expect[T any](s *Setup, topic Topic[T], check func(*T) error) {
	c := channelFor(s, topic)
	s.checks = append(s.checks, func() error {
		c.order.Lock()
		defer c.order.Unlock()
		if c.last == nil {
			return nil
		}
		return check(c.last)
	})
}

// topicState is the part of a topic that does not depend on its type.
type topicState struct {
	name               string
	messageType        reflect.Type
	latched, exclusive bool
	messages, dropped  atomic.Uint64

	// Guarded by the graph's mutex.
	publishers, subscribers []string
	rate                    rateMeter
}

// anyChannel is a channel as introspection sees it.
type anyChannel interface {
	state() *topicState
	publishJSON(data []byte) error
	tap(depth int) *Tap
}

// channel is a topic in one graph.
type channel[T any] struct {
	topicState
	// receivers is replaced, never changed, so that publishing takes no shared lock.
	receivers atomic.Pointer[[]receiver[T]]
	editing   sync.Mutex

	order sync.Mutex // held while a latched message is stored and delivered
	last  *T
}

// receiver is a subscription or a tap. Lower ranks are served first.
type receiver[T any] interface {
	deliver(*T)
	rank() int
}

func newChannel[T any](name string, topic Topic[T]) *channel[T] {
	c := &channel[T]{topicState: topicState{
		name: name, messageType: reflect.TypeFor[T](), latched: topic.Latched, exclusive: topic.Exclusive,
	}}
	c.receivers.Store(new([]receiver[T]))
	return c
}

// channelFor finds or makes a topic. After a mismatch, which fails the set-up, it returns a spare.
func channelFor[T any](s *Setup, topic Topic[T]) *channel[T] {
	name := s.resolve(topic.Name)
	s.graph.mu.Lock()
	defer s.graph.mu.Unlock()
	existing, found := s.graph.topics[name]
	if !found {
		c := newChannel(name, topic)
		s.graph.topics[name] = c
		return c
	}
	c, sameType := existing.(*channel[T])
	switch state := existing.state(); {
	case !sameType:
		s.refuse(fmt.Errorf("it takes topic %s for %v, but %v use it for %v",
			name, reflect.TypeFor[T](), slices.Concat(state.publishers, state.subscribers), state.messageType))
	case c.latched != topic.Latched:
		s.refuse(fmt.Errorf("it disagrees with another node on whether topic %s is latched", name))
	default:
		c.exclusive = c.exclusive || topic.Exclusive
		return c
	}
	return newChannel(name, topic)
}

func (c *channel[T]) state() *topicState { return &c.topicState }

func (c *channel[T]) publish(message *T) {
	if c.latched {
		c.order.Lock()
		defer c.order.Unlock()
		if c.last == nil {
			c.last = new(T)
		}
		copyMessage(c.last, message)
	}
	c.messages.Add(1)
	for _, r := range *c.receivers.Load() {
		r.deliver(message)
	}
}

func (c *channel[T]) add(r receiver[T]) {
	c.editing.Lock()
	defer c.editing.Unlock()
	receivers := append(slices.Clone(*c.receivers.Load()), r)
	slices.SortStableFunc(receivers, func(a, b receiver[T]) int { return a.rank() - b.rank() })
	c.receivers.Store(&receivers)
}

func (c *channel[T]) remove(r receiver[T]) {
	c.editing.Lock()
	defer c.editing.Unlock()
	isThis := func(other receiver[T]) bool { return other == r }
	receivers := slices.DeleteFunc(slices.Clone(*c.receivers.Load()), isThis)
	c.receivers.Store(&receivers)
}

// join runs attach and then gives r the latched message, with no other message in between.
func (c *channel[T]) join(r receiver[T], attach func()) {
	c.order.Lock()
	defer c.order.Unlock()
	attach()
	if c.last != nil {
		r.deliver(c.last)
	}
}

func including(names []string, name string) []string {
	if slices.Contains(names, name) {
		return names
	}
	return append(names, name)
}
