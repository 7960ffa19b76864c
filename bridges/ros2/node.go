package ros2

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/internal/rosname"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/native/dds"
)

const watchEvery = 20 * time.Millisecond

// node is the transport.
type node struct {
	bridges.Options
	config      Config
	participant *dds.Participant
	graph       *graph
	stop, done  chan struct{}
	closing     sync.Once

	down  atomic.Pointer[error]
	clock atomic.Int64 // simulated time, or -1 before the first message

	mu            sync.Mutex
	publications  []*publication
	callers       []caller
	subscriptions map[string]*subscription // by the robot file's name
}

// caller is the client of a service or of an action.
type caller interface {
	bridges.Caller
	// inspect returns why the robot must not rely on it, if there is a reason.
	inspect() error
	// finish does what must be done before the node closes.
	finish()
}

type subscription struct {
	topic   dds.Topic
	outcome atomic.Int32 // of the last message
}

const (
	unheard = iota
	accepted
	refused
)

// Open joins the domain.
func (c *Config) Open(options bridges.Options) (_ bridges.Transport, err error) {
	n := &node{
		Options:       options,
		config:        *c,
		stop:          make(chan struct{}),
		done:          make(chan struct{}),
		subscriptions: map[string]*subscription{},
	}
	n.Name = rosname.Node(options.Name)
	if err := n.config.Check(""); err != nil {
		return nil, err
	}
	if err := dds.Open(); err != nil {
		return nil, err
	}
	// ROS takes a participant for one of its own by the enclave in its user data.
	if n.participant, err = dds.Join(n.config.Domain, n.config.cyclone(), "enclave=/;"); err != nil {
		return nil, fmt.Errorf("cannot join DDS domain %d; "+
			"check interface, peers and CYCLONEDDS_URI: %w", n.config.Domain, err)
	}
	if n.graph, err = joinGraph(n.participant, n.config.Namespace, n.Name); err == nil && c.UseSimTime {
		err = n.followClock()
	}
	if err != nil {
		n.participant.Close()
		return nil, err
	}
	n.Log.Info("joined the ROS 2 graph", "domain", n.config.Domain, "as", n.Name)
	n.inspect()
	go n.watch()
	return n, nil
}

func (n *node) followClock() error {
	clock, err := rosmsg.Builtin(rosmsg.ROS2, "rosgraph_msgs/Clock")
	if err != nil {
		return err
	}
	n.clock.Store(-1)
	return n.Subscribe(bridges.Topic{Name: "/clock", Type: clock}, func(m *bridges.Message) {
		n.clock.Store(int64(m.FieldAt(0).Time()))
	})
}

// Now is the time on /clock with use_sim_time, and otherwise the wall clock's.
func (n *node) Now() time.Duration {
	if n.config.UseSimTime {
		return time.Duration(max(n.clock.Load(), 0))
	}
	return time.Duration(time.Now().UnixNano())
}

// onWire gives a topic its DDS names: /a of type p/T is rt/a, of type p::msg::dds_::T_.
func (n *node) onWire(topic bridges.Topic, reliable bool) (dds.Topic, error) {
	name, err := rosname.Resolve(n.config.Namespace, n.Name, topic.Name)
	typeName := strings.Replace(topic.Type.Name, "/", typeInfix, 1) + "_"
	return dds.Topic{Name: topicPrefix + name, Type: typeName, Reliable: reliable, Durable: topic.Latched}, err
}

const topicPrefix, typeInfix = "rt", "::msg::dds_::"

func (n *node) Subscribe(topic bridges.Topic, handle func(*bridges.Message)) error {
	if topic.Type.Response != nil || topic.Type.Result != nil {
		return n.serve(topic, handle)
	}
	wire, err := n.onWire(topic, topic.QoS == bridges.QoSReliable || topic.Latched && topic.QoS == bridges.QoSDefault)
	if err != nil {
		return err
	}
	s, message := &subscription{topic: wire}, topic.Type.New()
	_, err = n.read(wire, n.MaxMessage, func(payload []byte, size int) {
		if payload == nil {
			n.Refusals.Oversized(topic.Name, size, n.MaxMessage)
			s.outcome.Store(refused)
		} else if err := message.DecodeCDR(payload); err != nil {
			n.Refusals.Malformed(topic.Name, err)
			s.outcome.Store(refused)
		} else {
			s.outcome.Store(accepted)
			handle(message)
		}
	})
	if err != nil {
		return err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.subscriptions[topic.Name] = s
	return nil
}

// read makes a reader, and lists it in the graph.
func (n *node) read(topic dds.Topic, limit int, handle func(payload []byte, size int)) (dds.GUID, error) {
	guid, err := n.participant.Read(topic, limit, handle)
	if err == nil {
		n.graph.change(func() { n.graph.readers = append(n.graph.readers, guid) })
	}
	return guid, err
}

// Shared marks it as a [bridges.Shared].
func (n *node) Shared() {}

func (n *node) Link() error { return *n.down.Load() }

func (n *node) watch() {
	defer close(n.done)
	ticker := time.NewTicker(watchEvery)
	defer ticker.Stop()
	for {
		select {
		case <-n.stop:
			return
		case <-ticker.C:
			n.inspect()
		}
	}
}

// inspect looks after the writers, and works out what Link is to say.
func (n *node) inspect() {
	n.mu.Lock()
	defer n.mu.Unlock()
	var trouble error
	if n.clock.Load() < 0 {
		trouble = errNoClock
	}
	for _, c := range slices.Backward(n.callers) {
		trouble = cmp.Or(c.inspect(), trouble)
	}
	for _, p := range slices.Backward(n.publications) {
		if err := p.inspect(); err != nil {
			trouble = err
		}
	}
	n.down.Store(&trouble)
}

var errNoClock = errors.New("use_sim_time is set, but nothing has come on /clock")

func (n *node) Close() error {
	n.closing.Do(func() {
		close(n.stop)
		<-n.done
		n.mu.Lock()
		defer n.mu.Unlock()
		for _, c := range n.callers {
			c.finish()
		}
		deadline := time.Now().Add(n.config.Timeout)
		for _, p := range n.publications {
			p.flush(deadline)
		}
		n.participant.Close()
	})
	return nil
}
