package ros1

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/bluenviron/goroslib/v2/pkg/prototcp"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/ros1/internal/tcpros"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/network/rosmaster"
)

const (
	maxPublishers = 256 // of one topic
	firstRetry    = 100 * time.Millisecond
	slowestRetry  = 2 * time.Second
	// refusedRetry is the pause after a publisher has turned us down, which it logs each time.
	refusedRetry = 30 * time.Second
	// unlistedFor is how long we try a publisher that the master does not list. It may be alive:
	// rospy and roscpp do not register again with a master that has restarted.
	unlistedFor = 10 * time.Minute
	// latchWindow is the time after connecting in which a first message counts as a kept one.
	latchWindow = time.Second
)

type subscription struct {
	endpoint
	sources map[string]*source // by the publisher's URI; under the node's lock

	mu       sync.Mutex // calls of handlers never overlap
	handlers []func(*bridges.Message)
}

// source is one publisher of a topic. All but outcome is under the node's lock.
type source struct {
	id        int64
	name      string // its URI, until it has told us its name
	listed    bool
	connected bool
	err       error
	outcome   atomic.Int32 // of its last message
}

const (
	unheard = iota
	accepted
	onlyLatched
	refused
)

func (n *node) Subscribe(topic bridges.Topic, handle func(*bridges.Message)) error {
	name, err := n.resolve(topic.Name)
	if err != nil {
		return err
	}
	if topic.Type.Result != nil {
		return inputerr.Errorf("%s: on ROS 1, Stride can send goals to an action but cannot serve one", name)
	}
	if topic.Type.Response != nil {
		n.provide(&service{endpoint: endpoint{n, name, topic}, handle: handle})
		return nil
	}
	// Two names may resolve to one topic, and /clock may be followed already.
	var s *subscription
	n.update(func() {
		if s = find(n.subscriptions, name); s == nil {
			s = &subscription{
				endpoint: endpoint{n, name, topic},
				sources:  map[string]*source{},
				handlers: []func(*bridges.Message){handle},
			}
			n.subscriptions, handle = append(n.subscriptions, s), nil
			n.register(&registration{endpoint: &s.endpoint, role: asSubscriber, answered: func(publishers []string) {
				n.update(func() { s.setPublishers(publishers, false) })
			}})
		}
	})
	if s.topic.Type.MD5() != topic.Type.MD5() {
		return inputerr.Errorf("%s is read both as %s and as %s", name, s.topic.Type.Name, topic.Type.Name)
	}
	if handle != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.handlers = append(s.handlers, handle)
	}
	return nil
}

// setPublishers takes a list from the master, under the node's lock. News is an update, as opposed
// to the reply to our registration. A connection that works is kept whether it is listed or not.
func (s *subscription) setPublishers(uris []string, news bool) {
	for uri, known := range s.sources {
		known.listed = slices.Contains(uris, uri) || known.listed && !news // an update may overtake the reply
	}
	for _, uri := range uris {
		if s.sources[uri] == nil && len(s.sources) < maxPublishers {
			added := &source{id: s.node.connections.Add(1), name: printable(uri), listed: true}
			s.sources[uri] = added
			s.node.start(func() { s.follow(uri, added, news) })
		}
	}
}

// follow stays connected to a publisher for as long as there is hope of it.
func (s *subscription) follow(uri string, from *source, fresh bool) {
	n, pause, logged, lastSeen := s.node, firstRetry, false, time.Now()
	for {
		err := s.receive(uri, from, fresh)
		if n.ctx.Err() != nil {
			return
		}
		_, turnedDown := errors.AsType[tcpros.Refusal](err)
		gone := errors.Is(err, syscall.ECONNREFUSED) || rosmaster.Refused(err)
		var wasConnected, forget bool
		n.update(func() {
			if wasConnected = from.connected; wasConnected || from.listed {
				lastSeen = time.Now()
			}
			from.connected, from.err = false, explain(err)
			if forget = !from.listed && (gone || time.Since(lastSeen) > unlistedFor); forget {
				delete(s.sources, uri)
			}
		})
		switch {
		case wasConnected:
			n.Log.Warn("lost a publisher", "topic", s.name, "peer", from.name, "cause", explain(err))
			pause, logged, fresh = firstRetry, true, false
		case forget:
			return
		case !logged:
			n.Log.Warn("cannot connect to a publisher", "topic", s.name, "peer", from.name, "cause", explain(err))
			logged = true
		}
		if turnedDown {
			pause = refusedRetry
		}
		if forget || !n.sleep(pause) {
			return
		}
		pause = min(2*pause, slowestRetry)
	}
}

// explain adds the usual reason to an error of a connection.
func explain(err error) error {
	if lookup, ok := errors.AsType[*net.DNSError](err); ok {
		return fmt.Errorf("its host name %q cannot be resolved here; set ROS_IP on that machine", lookup.Name)
	}
	switch {
	case tcpros.HungUp(err):
		return errors.New("it hung up")
	case errors.Is(err, syscall.ECONNREFUSED):
		return errors.New("nothing listens at its address: it has died, or ROS_IP is wrong on its machine")
	}
	return rootCause(err)
}

func (s *subscription) connect(uri string) (*tcpros.Conn, tcpros.Header, error) {
	n := s.node
	publisher := rosmaster.Client{URI: uri, Caller: n.name}.Slave(n.ctx)
	offer, err := publisher.RequestTopic(s.name, [][]any{{"TCPROS"}})
	if err != nil {
		return nil, nil, err
	}
	offer = append(offer, nil, nil, nil)
	host, _ := offer[1].(string)
	port, _ := offer[2].(int)
	if offer[0] != "TCPROS" || host == "" || port == 0 {
		return nil, nil, errors.New("it does not offer TCPROS")
	}
	ours := &prototcp.HeaderSubscriber{
		Callerid:          n.name,
		Topic:             s.name,
		Type:              s.topic.Type.Name,
		Md5sum:            s.topic.Type.MD5(),
		MessageDefinition: s.topic.Type.Definition(),
		TcpNodelay:        1,
	}
	conn, theirs, err := tcpros.Dial(n.ctx, net.JoinHostPort(host, strconv.Itoa(port)), ours)
	if err == nil && !theirs.Accepts(ours.Md5sum) {
		conn.Close()
		err = s.mismatch(theirs, ours.Md5sum)
	}
	if errors.Is(err, tcpros.ErrMalformed) {
		n.Refusals.Malformed(s.topic.Name, err)
	}
	return conn, theirs, err
}

// receive takes messages from one connection until it fails. Fresh says that the publisher has only
// just appeared, so that what it has latched is new, as with `rostopic pub`.
func (s *subscription) receive(uri string, from *source, fresh bool) error {
	conn, theirs, err := s.connect(uri)
	if err != nil {
		return err
	}
	defer conn.Close()
	from.outcome.Store(unheard)
	s.node.update(func() { from.connected, from.err, from.name = true, nil, printable(theirs["callerid"]) })
	s.node.Log.Info("connected to a publisher", "topic", s.name, "peer", from.name)

	mayBeOld, began := theirs["latching"] == "1" && !s.topic.Latched && !fresh, time.Now()
	for message := s.topic.Type.New(); ; mayBeOld = false {
		switch good, err := s.read(conn, message); {
		case err != nil:
			return err
		case !good:
			from.outcome.Store(refused)
		case mayBeOld && time.Since(began) < latchWindow:
			from.outcome.Store(onlyLatched)
		default:
			from.outcome.Store(accepted)
			s.deliver(message)
		}
	}
}

func (s *subscription) deliver(message *bridges.Message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, handle := range s.handlers {
		handle(message)
	}
}

func (n *node) Diagnose(topic string) string {
	name, _ := n.resolve(topic)
	n.mu.Lock()
	s, masterErr := find(n.subscriptions, name), n.masterErr
	var findings []string
	if s != nil {
		for _, uri := range slices.Sorted(maps.Keys(s.sources)) {
			findings = append(findings, s.describe(s.sources[uri]))
		}
	}
	n.mu.Unlock()
	switch {
	case s == nil:
		return "it is not subscribed to"
	case len(findings) > 0:
		return strings.Join(findings, "; ")
	case masterErr != nil:
		return masterErr.Error()
	}
	published := n.publishedTopics()
	if slices.Contains(published, name) {
		return "we have not connected to its publisher yet"
	}
	hint := suggest.Hint(name, published)
	return fmt.Sprintf("the master at %s knows of no node that publishes %s%s", n.master.URI, name, hint)
}

func (s *subscription) describe(from *source) string {
	who := "its publisher " + from.name
	switch outcome := from.outcome.Load(); {
	case from.err != nil:
		return fmt.Sprintf("we cannot connect to %s: %v", who, from.err)
	case !from.connected:
		return who + " has not answered yet"
	case outcome == refused:
		return fmt.Sprintf("the messages of %s are refused: %v", who, s.node.Refusals.Last(s.topic.Name))
	case outcome == onlyLatched:
		return who + " has only an old, latched message; if it seldom changes, set latched = true"
	case outcome == accepted:
		return who + " has stopped sending, or the network is cut"
	}
	return who + " is connected, but has sent nothing"
}

func (n *node) publishedTopics() (names []string) {
	ctx, cancel := context.WithTimeout(n.ctx, 2*time.Second)
	defer cancel()
	topics, _ := n.master.Master(ctx).GetPublishedTopics("") // it is only for a hint
	for _, nameAndType := range topics {
		if len(nameAndType) > 0 {
			names = append(names, nameAndType[0])
		}
	}
	return names
}
