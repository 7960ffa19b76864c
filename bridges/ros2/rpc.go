package ros2

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/stride-rl/stride/internal/native/dds"
)

// This file carries requests and replies. ROS 2 leaves their framing to each DDS, and a request in the
// wrong one is not refused but read as other values, so the framing follows the server's vendor.
//
// Cyclone DDS puts the client's id and the request's number before the body, and the reply repeats
// them. Fast DDS carries them beside the payload, where Cyclone neither writes nor shows them. Its
// server answers all the same, but a reply is then known to be ours only if the service has no other client.

const (
	requestPrefix, requestSuffix, requestTypeSuffix = "rq", "Request", "_Request_"

	preambleSize = 4  // of CDR
	headerSize   = 16 // of Cyclone's framing; it keeps the body's alignment
	// settleFor is how long a server is given to find us, once we have found it. Until it has, its
	// replies would be lost.
	settleFor = 250 * time.Millisecond
)

var littleEndian = []byte{0, 1, 0, 0}

// A GUID starts with the number of its vendor.
type vendor [2]byte

var fastDDS, cycloneDDS = vendor{0x01, 0x0f}, vendor{0x01, 0x10}

func vendorOf(peer dds.Peer) vendor { return vendor(peer.GUID[:2]) }

func (v vendor) known() bool { return v == fastDDS || v == cycloneDDS }

// service is the name of a service, and that of its type in DDS without its ending.
type service struct{ name, typ string }

// newService takes a type such as p/TRequest, of the kind "srv", or p/TGoal, of the kind "action".
func newService(name, typeName, kind, ending string) service {
	return service{name, strings.Replace(strings.TrimSuffix(typeName, ending), "/", "::"+kind+"::dds_::", 1)}
}

func (s service) requests() dds.Topic {
	return dds.Topic{Name: requestPrefix + s.name + requestSuffix, Type: s.typ + requestTypeSuffix, Reliable: true}
}

func (s service) replies() dds.Topic {
	return dds.Topic{Name: "rr" + s.name + "Reply", Type: s.typ + "_Response_", Reliable: true}
}

// rpc is the two topics of a service's client.
type rpc struct {
	node     *node
	requests *publication
	replies  dds.GUID
	client   [8]byte

	mu        sync.Mutex
	server    dds.Peer // its reader of requests; zero while there is none to use
	foundAt   time.Time
	absence   error
	lookedAt  time.Time
	shared    bool // the service had another client at countedAt
	countedAt time.Time
	sequence  uint64
	awaited   *call
}

// call is a request that has not been answered.
type call struct {
	server   dds.Peer
	header   []byte
	limit    time.Duration
	sentAt   time.Time
	shared   bool                          // another client has been seen since
	answered func(reply []byte, err error) // the reply is plain CDR
}

var (
	errUnanswered = errors.New("the last request has not been answered")
	errShared     = errors.New("another program is a client of it too, and on Fast DDS its replies cannot be told " +
		"from ours; end it, or if it never calls while Stride runs, set shared_services = true in [transport]")
)

func (n *node) newRPC(s service) (r *rpc, err error) {
	r = &rpc{node: n}
	_, _ = rand.Read(r.client[:]) // it cannot fail
	if r.requests, err = n.addPublication(s.requests(), true); err != nil {
		return nil, err
	}
	r.replies, err = n.read(s.replies(), n.MaxMessage, r.receive)
	return r, err
}

// find returns the server, or why there is none that can be called. The caller holds the lock.
func (r *rpc) find() (dds.Peer, error) {
	name, readers := rosName(r.requests.topic), r.requests.subscribers()
	replies := func(writer dds.Peer) bool { return writer.Participant == readers[0].Participant }
	var err error
	switch {
	case len(readers) == 0:
		if r.absence == nil || time.Since(r.lookedAt) > explainEvery {
			cause, _ := r.node.explain(r.requests.topic, dds.Readers)
			r.absence, r.lookedAt = fmt.Errorf("nothing answers on %s: %s", name, cause), time.Now()
		}
		err = r.absence
	case len(readers) > 1:
		err = fmt.Errorf("%d nodes serve %s; one that has crashed is forgotten in about 20 s", len(readers), name)
	case !vendorOf(readers[0]).known():
		err = fmt.Errorf("the server of %s does not show itself as Fast DDS or Cyclone DDS (its GUID starts with %x), "+
			"so there is no telling how it would read a request", name, vendorOf(readers[0]))
	case !slices.ContainsFunc(r.node.participant.Writers(r.replies), replies):
		err = fmt.Errorf("connecting to the server of %s", name)
	}
	if err != nil {
		r.server = dds.Peer{}
		return r.server, err
	}
	if r.server != readers[0] {
		r.server, r.foundAt, r.absence = readers[0], time.Now(), nil
	}
	if time.Since(r.foundAt) < settleFor {
		return r.server, fmt.Errorf("connecting to the server of %s", name)
	}
	return r.server, nil
}

// checkAlone returns errShared if replies could be for another client, as known no longer than maxAge ago.
// A call that is under way then has no answer that counts.
func (r *rpc) checkAlone(maxAge time.Duration) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if vendorOf(r.server) != fastDDS {
		return nil
	}
	if time.Since(r.countedAt) >= maxAge {
		calls := func(writer dds.Topic) bool { return writer.Name == r.requests.topic.Name }
		r.shared, r.countedAt = slices.ContainsFunc(r.node.participant.Discovered(dds.Writers), calls), time.Now()
	}
	if !r.shared {
		return nil
	}
	if r.awaited != nil {
		r.awaited.shared = true
	}
	return errShared
}

// encoder makes a request for a server, in plain CDR.
type encoder func(server dds.Peer) ([]byte, error)

// call sends a request. Unless it fails, answered is called once, from another goroutine.
func (r *rpc) call(encode encoder, limit time.Duration, answered func(reply []byte, err error)) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.awaited != nil {
		return errUnanswered
	}
	server, err := r.find()
	if err != nil {
		return err
	}
	header, err := r.write(server, encode)
	if err == nil {
		r.awaited = &call{server: server, header: header, limit: limit, sentAt: time.Now(), answered: answered}
	}
	return err
}

// post sends a request that is harmless and needs no reply, to however many servers there are, as long
// as one framing suits them all.
func (r *rpc) post(encode encoder) {
	r.mu.Lock()
	defer r.mu.Unlock()
	servers := r.requests.subscribers()
	differs := func(server dds.Peer) bool { return vendorOf(server) != vendorOf(servers[0]) }
	if len(servers) > 0 && vendorOf(servers[0]).known() && !slices.ContainsFunc(servers, differs) {
		_, _ = r.write(servers[0], encode) // it fails only if they have just gone
	}
}

// write returns the header that the reply will have. The caller holds the lock.
func (r *rpc) write(server dds.Peer, encode encoder) (header []byte, err error) {
	request, err := encode(server)
	if err != nil {
		return nil, err
	}
	if r.sequence++; vendorOf(server) == cycloneDDS {
		header = binary.LittleEndian.AppendUint64(r.client[:], r.sequence)
	}
	return header, r.requests.write(slices.Insert(request, preambleSize, header...))
}

// receive takes the replies to all the service's clients.
func (r *rpc) receive(payload []byte, size int) {
	r.mu.Lock()
	c, oversized := r.awaited, size > len(payload)
	ours := c != nil && (oversized || size >= preambleSize && bytes.HasPrefix(payload[preambleSize:], c.header))
	if ours {
		r.awaited = nil
	}
	r.mu.Unlock()
	switch {
	case ours && oversized:
		c.answered(nil, fmt.Errorf("its response has %d bytes; the limit is %d", size, r.node.MaxMessage))
	case ours && c.shared:
		c.answered(nil, errShared)
	case ours:
		c.answered(slices.Delete(payload, preambleSize, preambleSize+len(c.header)), nil)
	}
}

// inspect gives up on a call that will have no answer, and returns why none can be made, if so.
func (r *rpc) inspect() error {
	r.mu.Lock()
	server, absence := r.find()
	c := r.awaited
	var failure error
	switch {
	case c == nil:
	case server != c.server:
		failure = errors.New("its server has gone")
	case time.Since(c.sentAt) > c.limit:
		failure = fmt.Errorf("it did not answer within %v", c.limit)
	}
	if failure != nil {
		r.awaited = nil
	}
	r.mu.Unlock()
	if failure != nil {
		c.answered(nil, failure)
	}
	return absence
}

// expire throws away a request that has not arrived in time, lest it move the robot later.
func (r *rpc) expire() error {
	_, err := r.requests.expire()
	return err
}
