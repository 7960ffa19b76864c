package nodes

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

// NodeInfo describes a node and its health.
type NodeInfo struct {
	Name string `json:"name"`
	Type string `json:"type"`
	// State is "ready" before the graph runs, "running", "down" until a respawn, or "ended".
	State    string `json:"state"`
	Restarts int    `json:"restarts"`
	Error    string `json:"error,omitempty"` // its last failure
}

// TopicInfo describes a topic and its traffic.
type TopicInfo struct {
	Name        string   `json:"name"`
	Type        string   `json:"type"`
	Latched     bool     `json:"latched"`
	Publishers  []string `json:"publishers"`
	Subscribers []string `json:"subscribers"`
	Messages    uint64   `json:"messages"`
	// Dropped counts messages that a subscriber never saw. Taps count their own.
	Dropped uint64 `json:"dropped"`
	// Rate is in messages a second of wall time, since an earlier listing or the graph was made.
	Rate float64 `json:"rate"`
}

// Nodes lists the nodes in the order that they were added.
func (g *Graph) Nodes() []NodeInfo {
	g.mu.Lock()
	defer g.mu.Unlock()
	infos := make([]NodeInfo, len(g.members))
	for i, m := range g.members {
		infos[i] = m.health
	}
	return infos
}

// Topics lists the topics by name.
func (g *Graph) Topics() []TopicInfo {
	g.mu.Lock()
	defer g.mu.Unlock()
	var infos []TopicInfo
	for _, c := range sortedValues(g.topics) {
		t := c.state()
		messages := t.messages.Load()
		infos = append(infos, TopicInfo{
			Name: t.name, Type: t.messageType.String(), Latched: t.latched,
			Publishers: slices.Clone(t.publishers), Subscribers: slices.Clone(t.subscribers),
			Messages: messages, Dropped: t.dropped.Load(), Rate: t.rate.sample(messages, time.Since(g.clock.start)),
		})
	}
	return infos
}

// rateMeter finds a rate from a counter, so that publishing need not read a clock.
type rateMeter struct {
	count uint64
	at    time.Duration
	rate  float64
}

func (r *rateMeter) sample(count uint64, now time.Duration) float64 {
	if window := now - r.at; window >= 500*time.Millisecond {
		*r = rateMeter{count, now, float64(count-r.count) / window.Seconds()}
	}
	return r.rate
}

// find looks up a topic or a parameter, with or without its leading slash.
func find[V any](g *Graph, kind, name string, known map[string]V) (V, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	name = qualify("", name)
	value, found := known[name]
	if !found {
		return value, unknown(kind, name, known)
	}
	return value, nil
}

// PublishJSON publishes one message from outside the graph. Exclusive topics refuse it.
func (g *Graph) PublishJSON(topic string, message []byte) error {
	c, err := find(g, "topic", topic, g.topics)
	if err != nil {
		return err
	}
	g.mu.Lock()
	exclusive := c.state().exclusive
	g.mu.Unlock()
	if exclusive {
		return inputerr.Errorf("topic %s takes messages from its own publisher only", c.state().name)
	}
	if err := c.publishJSON(message); err != nil {
		return inputerr.Errorf("topic %s takes a %v: %w", c.state().name, c.state().messageType, err)
	}
	return nil
}

func (c *channel[T]) publishJSON(data []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	message := new(T)
	if err := decoder.Decode(message); err != nil {
		return err
	}
	if len(bytes.TrimSpace(data[decoder.InputOffset():])) > 0 {
		return errors.New("there is more text after the message")
	}
	c.publish(message)
	return nil
}

// Tap reads a topic of any type. It costs the publisher one copy, and never makes it wait.
type Tap struct {
	next    func(context.Context) (any, error)
	close   func()
	dropped atomic.Uint64
}

// Tap starts to read a topic. Of the messages that have not been read, it keeps the newest depth.
func (g *Graph) Tap(topic string, depth int) (*Tap, error) {
	c, err := find(g, "topic", topic, g.topics)
	if err != nil {
		return nil, err
	}
	return c.tap(min(max(depth, 1), QueueLimit)), nil
}

// Next waits for a message, and returns a pointer to a copy that is the caller's to keep.
func (t *Tap) Next(ctx context.Context) (any, error) { return t.next(ctx) }

// Dropped counts the messages that the reader was too slow for.
func (t *Tap) Dropped() uint64 { return t.dropped.Load() }

// Close stops the copying.
func (t *Tap) Close() { t.close() }

type tapInlet[T any] struct {
	Tap
	mu      sync.Mutex
	mailbox mailbox[T]
}

func (c *channel[T]) tap(depth int) *Tap {
	in := &tapInlet[T]{mailbox: newMailbox[T](depth)}
	in.close = func() { c.remove(in) }
	in.next = func(ctx context.Context) (any, error) {
		select {
		case slot := <-in.mailbox.waiting:
			defer in.mailbox.recycle(slot)
			return clone(slot), nil
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	c.join(in, func() { c.add(in) })
	return &in.Tap
}

func (in *tapInlet[T]) rank() int { return int(Newest) + 1 }

func (in *tapInlet[T]) deliver(message *T) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.mailbox.put(message) {
		in.dropped.Add(1)
	}
}
