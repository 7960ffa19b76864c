package ros2

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/internal/rosname"
	"github.com/stride-rl/stride/internal/native/dds"
)

const (
	// rematchFor is how long subscribers have to find a new writer before they count as lost.
	rematchFor   = 2 * time.Second
	explainEvery = time.Second
)

var errUnheard = errors.New("no node subscribes to it")

type publication struct {
	node     *node
	topic    dds.Topic
	optional bool

	mu        sync.Mutex
	writer    *dds.Writer
	buffer    []byte
	writtenAt time.Time // zero once the last message is known to have arrived

	// The rest is under the node's lock.
	heard                  bool
	renewedAt, explainedAt time.Time
	trouble                error
}

func (n *node) Advertise(topic bridges.Topic) (bridges.Publisher, error) {
	if topic.Type.Response != nil || topic.Type.Result != nil {
		return n.addCaller(topic)
	}
	wire, err := n.onWire(topic, topic.QoS != bridges.QoSBestEffort)
	if err != nil {
		return nil, err
	}
	p, err := n.addPublication(wire, topic.Optional)
	if err != nil {
		return nil, err
	}
	return p, nil
}

func (n *node) addCaller(topic bridges.Topic) (bridges.Publisher, error) {
	name, err := rosname.Resolve(n.config.Namespace, n.Name, topic.Name)
	if err != nil {
		return nil, err
	}
	var c caller
	if topic.Type.Result != nil {
		c, err = n.newActionClient(name, topic)
	} else {
		c, err = n.newServiceClient(name, topic)
	}
	if err != nil {
		return nil, err
	}
	n.mu.Lock()
	n.callers = append(n.callers, c)
	n.mu.Unlock()
	n.inspect()
	return c, nil
}

func (n *node) addPublication(wire dds.Topic, optional bool) (p *publication, err error) {
	p = &publication{node: n, topic: wire, optional: optional}
	if p.writer, err = n.participant.NewWriter(wire); err != nil {
		return nil, err
	}
	n.graph.change(func() { n.graph.writers = append(n.graph.writers, p.writer.GUID) })
	n.mu.Lock()
	n.publications = append(n.publications, p)
	n.mu.Unlock()
	n.inspect()
	return p, nil
}

// Publish fails unless the message is latched or there is a subscriber to send it to.
func (p *publication) Publish(m *bridges.Message) (err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.buffer, err = m.AppendCDR(p.buffer[:0]); err != nil {
		return err
	}
	return p.writeLocked(p.buffer)
}

func (p *publication) write(payload []byte) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.writeLocked(payload)
}

func (p *publication) writeLocked(payload []byte) error {
	if !p.topic.Durable && p.writer.Matched() == 0 {
		return errUnheard
	}
	p.writtenAt = time.Now()
	return p.writer.Write(payload)
}

func (p *publication) subscribers() []dds.Peer {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.writer.Readers()
}

// inspect returns why the topic's messages go nowhere, if they do.
func (p *publication) inspect() error {
	if p.topic.Durable || p.optional {
		return nil
	}
	matched, err := p.expire()
	log, name := p.node.Log, rosName(p.topic)
	switch {
	case err != nil:
		return err
	case matched > 0:
		if !p.heard {
			log.Info("a subscriber has connected", "topic", name)
		}
		p.heard, p.trouble = true, nil
	case p.heard && time.Since(p.renewedAt) < rematchFor:
	case p.trouble == nil || time.Since(p.explainedAt) > explainEvery:
		if p.heard {
			log.Warn("the last subscriber has left, or cannot be reached", "topic", name)
		}
		cause, _ := p.node.explain(p.topic, dds.Readers)
		p.heard = false
		p.explainedAt = time.Now()
		p.trouble = fmt.Errorf("nothing takes our messages on %s: %s", name, cause)
	}
	return p.trouble
}

// expire throws away a last message that has not arrived in time, and counts the subscribers.
//
// A reliable writer would send it again whenever the network came back, so it is replaced. The
// lifespan policy would do the same, but it makes a robot whose clock is off drop every command.
func (p *publication) expire() (matched int, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	n, old := p.node, p.writer
	if p.writtenAt.IsZero() || time.Since(p.writtenAt) < n.config.Timeout {
		return old.Matched(), nil
	}
	if !old.Delivered(0) {
		old.Close()
		renewed, err := n.participant.NewWriter(p.topic)
		if err != nil {
			return 0, err
		}
		p.writer, p.renewedAt = renewed, time.Now()
		n.graph.change(func() { n.graph.writers[slices.Index(n.graph.writers, old.GUID)] = renewed.GUID })
		n.Log.Warn("a subscriber has not acknowledged the last message, which is thrown away",
			"topic", rosName(p.topic), "after", n.config.Timeout)
	}
	p.writtenAt = time.Time{}
	return p.writer.Matched(), nil
}

// flush gives the last message until a deadline to arrive.
func (p *publication) flush(deadline time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.writer.Delivered(max(time.Until(deadline), 0))
}
