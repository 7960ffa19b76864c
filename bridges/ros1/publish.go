package ros1

import (
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bluenviron/goroslib/v2/pkg/prototcp"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/ros1/internal/tcpros"
)

type publication struct {
	endpoint
	registration *registration
	unheard      error
	subscribers  atomic.Pointer[[]*subscriber] // replaced under the node's lock
	misfit       atomic.Bool                   // a subscriber of another type has been logged

	mu    sync.Mutex // puts a new subscriber's latched message before later ones
	frame []byte     // the last message
}

type subscriber struct {
	*tcpros.Outlet
	id   int64
	name string
}

func (n *node) Advertise(topic bridges.Topic) (bridges.Publisher, error) {
	name, err := n.resolve(topic.Name)
	if err != nil {
		return nil, err
	}
	switch {
	case topic.Type.Response != nil:
		return &caller{endpoint: endpoint{n, name, topic}}, nil
	case topic.Type.Result != nil:
		return n.newActionClient(name, topic)
	}
	return n.addPublication(name, topic), nil
}

func (n *node) addPublication(name string, topic bridges.Topic) *publication {
	p := &publication{endpoint: endpoint{n, name, topic}}
	p.unheard = fmt.Errorf("no node is connected to %s as a subscriber; if one subscribes to it, "+
		"check that its type is %s and that it can reach this machine (ROS_IP)", name, topic.Type.Name)
	p.subscribers.Store(new([]*subscriber))
	n.update(func() {
		n.publications = append(n.publications, p)
		p.registration = &registration{endpoint: &p.endpoint, role: asPublisher}
		n.register(p.registration)
	})
	return p
}

func (p *publication) audience() []*subscriber { return *p.subscribers.Load() }

// Publish fails unless the message is latched or some subscriber was sent it.
func (p *publication) Publish(m *bridges.Message) (err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.frame, err = tcpros.AppendMessage(p.frame[:0], m); err != nil {
		return err
	}
	sent, failed := p.topic.Latched, p.unheard
	for _, s := range p.audience() {
		if err := s.Send(p.frame); err != nil {
			failed = err
		} else {
			sent = true
		}
	}
	if sent {
		return nil
	}
	return failed
}

// serve feeds one subscriber until it goes.
func (p *publication) serve(conn *tcpros.Conn, theirs tcpros.Header) {
	n := p.node
	ours := &prototcp.HeaderPublisher{
		Callerid:          n.name,
		Topic:             p.name,
		Type:              p.topic.Type.Name,
		Md5sum:            p.topic.Type.MD5(),
		MessageDefinition: p.topic.Type.Definition(),
	}
	if !theirs.Accepts(ours.Md5sum) {
		cause := p.mismatch(theirs, ours.Md5sum)
		if !p.misfit.Swap(true) { // rospy tries again without end
			n.Log.Warn("turned a subscriber away", "cause", cause)
		}
		_ = conn.WriteHeader(&prototcp.HeaderError{Error: cause.Error()})
		return
	}
	if p.topic.Latched {
		ours.Latching = 1
	}
	if conn.WriteHeader(ours) != nil {
		return
	}
	outlet := tcpros.NewOutlet(conn, n.config.Timeout)
	s := &subscriber{outlet, n.connections.Add(1), printable(theirs["callerid"])}
	p.add(s)
	n.Log.Info("a subscriber has connected", "topic", p.name, "peer", s.name)
	err := outlet.Watch(n.ctx)
	n.update(func() {
		rest := slices.DeleteFunc(slices.Clone(p.audience()), func(other *subscriber) bool { return other == s })
		p.subscribers.Store(&rest)
	})
	switch {
	case n.ctx.Err() != nil:
	case tcpros.HungUp(err):
		n.Log.Info("a subscriber has hung up", "topic", p.name, "peer", s.name)
	default:
		n.Log.Warn("lost a subscriber; what had not reached it is thrown away",
			"topic", p.name, "peer", s.name, "cause", rootCause(err))
		p.recall(s)
	}
}

// recall brings back a subscriber that we have cut off. Once it knows that its connection is gone,
// rospy connects again only on news from the master, which registering again gives it.
func (p *publication) recall(lost *subscriber) {
	n := p.node
	for !lost.Knock(n.ctx) {
		if n.ctx.Err() != nil || len(p.audience()) > 0 {
			return
		}
	}
	for pause := firstRetry; pause < time.Minute && n.sleep(pause); pause *= 2 {
		if slices.ContainsFunc(p.audience(), func(s *subscriber) bool { return s.name == lost.name }) {
			return
		}
		p.registration.again.Store(true)
		n.wake()
	}
}

func (p *publication) add(s *subscriber) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.topic.Latched && len(p.frame) > 0 {
		_ = s.Send(p.frame) // a failure ends the connection, which Watch reports
	}
	p.node.update(func() { p.subscribers.Store(new(append(slices.Clone(p.audience()), s))) })
}

// printable makes a name from a peer fit for logs and replies.
func printable(name string) string {
	quoted := strconv.QuoteToASCII(name[:min(len(name), 200)])
	return quoted[1 : len(quoted)-1]
}
