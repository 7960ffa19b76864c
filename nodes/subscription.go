package nodes

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

// Delivery says how messages reach a handler in real time. In lockstep every handler is called on
// the publisher's goroutine, and may take as long as it likes.
type Delivery int

const (
	// Foremost is Inline, ahead of all other handlers. The guard sees an observation in this way
	// before the policy can stall on it.
	Foremost Delivery = iota
	// Inline calls the handler on the publisher's goroutine. It is for the control chain: the
	// handler must not block, log or allocate.
	Inline
	// Queued calls the handler on its own goroutine, and loses nothing. A backlog of QueueLimit
	// messages is a fault, which stops the robot. The queue outlives a respawn.
	Queued
	// Newest calls the handler on its own goroutine with the newest message, and counts the rest
	// as dropped.
	Newest
)

const (
	// QueueLimit is the backlog at which a Queued subscription stops the robot. As many messages
	// again fit behind it, so that nothing is lost while the robot stops.
	QueueLimit = 1 << 14
	// QueueBytes is a second such limit, on the bytes of the camera frames in the backlog.
	QueueBytes = 256 << 20
	// readySlots is how many slots a queue's reader prepares, so that its publisher need not allocate.
	readySlots = 1 << 10
)

// Subscription is a node's interest in a topic.
type Subscription struct {
	graph    *Graph
	topic    *topicState
	optional bool
	start    func()
	backlog  *backlog
}

// Optional lets a check pass although no node publishes the topic.
func (s *Subscription) Optional() *Subscription {
	s.optional = true
	return s
}

// Connected reports whether any node publishes the topic. Ask after set-up.
func (s *Subscription) Connected() bool {
	s.graph.mu.Lock()
	defer s.graph.mu.Unlock()
	return len(s.topic.publishers) > 0
}

// backlog counts the messages that have entered a queue, and those that have left it handled.
type backlog struct{ queued, handled atomic.Uint64 }

// Drain waits until the handler has had every message that is queued for it now.
func (s *Subscription) Drain(ctx context.Context) error {
	for target := s.backlog.queued.Load(); s.backlog.handled.Load() < target; time.Sleep(time.Millisecond) {
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

// Subscribe declares, during set-up, that handle is to be called with each message of a topic.
// Calls of one handler never overlap, but those of different handlers may. An error or a panic
// fails the subscriber, not the publisher. A handler must not cause a message on its own topic.
func Subscribe[T any](s *Setup, topic Topic[T], delivery Delivery, handle func(*T) error) *Subscription {
	c := channelFor(s, topic)
	key := fmt.Sprintf("%s %d %d", c.name, delivery, len(s.subscriptions))
	in, found := s.member.inlets[key].(*inlet[T])
	if !found {
		in = newInlet(s.member, c, delivery)
		s.member.inlets[key] = in
	}
	s.graph.mu.Lock()
	defer s.graph.mu.Unlock()
	c.subscribers = including(c.subscribers, s.Name())
	subscription := &Subscription{graph: s.graph, topic: &c.topicState, backlog: &in.backlog}
	subscription.start = func() { c.join(in, func() { in.attach(s, handle) }) }
	s.subscriptions = append(s.subscriptions, subscription)
	return subscription
}

// anyInlet is an inlet as a node's life cycle sees it.
type anyInlet interface {
	// detach returns once the handler has had all that waits for it, and will not be called again.
	detach()
	// remove ends the subscription for good.
	remove()
}

// inlet is where a topic enters a node. It stays in place while the node is respawned.
type inlet[T any] struct {
	member   *member
	channel  *channel[T]
	delivery Delivery
	direct   bool // the handler runs on the publisher's goroutine
	mailbox  mailbox[T]
	backlog  backlog

	overflowing atomic.Bool
	stopWorker  func()

	mu      sync.Mutex // held while delivering
	owner   *Setup     // nil while the node is down
	handle  func(*T) error
	removed bool
}

func newInlet[T any](m *member, c *channel[T], delivery Delivery) *inlet[T] {
	capacity := 1
	if delivery == Queued {
		capacity = 2 * QueueLimit
	}
	in := &inlet[T]{
		member: m, channel: c, delivery: delivery, mailbox: newMailbox[T](capacity),
		direct: delivery <= Inline || m.graph.clock.Lockstep(),
	}
	c.add(in)
	return in
}

func (in *inlet[T]) rank() int { return int(in.delivery) }

func (in *inlet[T]) deliver(message *T) {
	for !in.offer(message) {
		time.Sleep(time.Millisecond) // lockstep pushes back until the node has been respawned
	}
}

func (in *inlet[T]) offer(message *T) (taken bool) {
	in.mu.Lock()
	defer in.mu.Unlock()
	up := in.owner != nil && !in.owner.failed.Load()
	switch {
	case up && in.direct:
		call(in.owner, in.handle, message)
	case in.removed, !up && in.channel.latched: // a latched message is delivered on attaching
	case !up && in.delivery != Queued:
		in.channel.dropped.Add(1)
	case in.direct && in.mailbox.full() && in.member.graph.ctx.Err() == nil:
		return false
	default:
		if in.mailbox.put(message) {
			in.channel.dropped.Add(1)
		} else {
			in.backlog.queued.Add(1)
		}
		if in.mailbox.behind() && !in.direct && !in.channel.latched {
			in.setOverflowing(true)
		}
	}
	return true
}

func (in *inlet[T]) setOverflowing(overflowing bool) {
	if in.member.expendable.Load() || in.overflowing.Swap(overflowing) == overflowing {
		return
	}
	cause := ""
	if overflowing {
		cause = fmt.Sprintf("the queue of %s is full: node %s is not keeping up", in.channel.name, in.member.name)
	}
	in.member.graph.faults.set(in.member.name+" queue "+in.channel.name, cause)
}

// call runs a handler, and fails its node on an error or a panic.
func call[T any](owner *Setup, handle func(*T) error, message *T) {
	defer func() {
		if value := recover(); value != nil {
			owner.end(owner.panicked(value))
		}
	}()
	if err := handle(message); err != nil {
		owner.end(err)
	}
}

func (in *inlet[T]) attach(owner *Setup, handle func(*T) error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.owner, in.handle = owner, handle
	if in.direct {
		in.drain(owner, handle)
		return
	}
	stop := make(chan struct{})
	var worker sync.WaitGroup
	worker.Go(func() { in.work(owner, handle, stop) })
	in.stopWorker = func() {
		close(stop)
		worker.Wait()
	}
}

func (in *inlet[T]) work(owner *Setup, handle func(*T) error, stop <-chan struct{}) {
	for prepared := 0; !owner.failed.Load(); {
		select {
		case <-stop:
			in.drain(owner, handle)
			return
		case slot := <-in.mailbox.waiting:
			call(owner, handle, slot)
			in.backlog.handled.Add(1)
			for i := 0; i < 16 && prepared < readySlots && in.delivery == Queued && !in.channel.latched; i++ {
				in.mailbox.keepSpare(clone(slot))
				prepared++
			}
			in.mailbox.recycle(slot)
			if len(in.mailbox.waiting) == 0 {
				in.setOverflowing(false)
			}
		}
	}
}

// drain handles the messages that wait now.
func (in *inlet[T]) drain(owner *Setup, handle func(*T) error) {
	for range len(in.mailbox.waiting) {
		if owner.failed.Load() {
			return
		}
		if slot := poll(in.mailbox.waiting); slot != nil {
			call(owner, handle, slot)
			in.backlog.handled.Add(1)
			in.mailbox.recycle(slot)
		}
	}
}

func (in *inlet[T]) detach() {
	if in.stopWorker != nil {
		in.stopWorker()
		in.stopWorker = nil
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	in.owner, in.handle = nil, nil
}

func (in *inlet[T]) remove() {
	in.channel.remove(in)
	in.mu.Lock()
	in.removed = true
	in.mu.Unlock()
	left := len(in.mailbox.waiting)
	in.channel.dropped.Add(uint64(left))
	if left > 0 && in.delivery == Queued && !in.member.expendable.Load() {
		in.member.log.Warn("it ended with messages unread", "topic", in.channel.name, "messages", left)
	}
}
