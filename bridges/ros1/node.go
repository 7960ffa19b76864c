package ros1

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"path"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bluenviron/goroslib/v2/pkg/prototcp"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/internal/rosname"
	"github.com/stride-rl/stride/bridges/ros1/internal/tcpros"
	"github.com/stride-rl/stride/internal/network/rosmaster"
	"github.com/stride-rl/stride/internal/network/xmlrpc"
)

// node is the transport.
type node struct {
	bridges.Options
	config Config
	name   string // in full
	master rosmaster.Client

	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
	api     *http.Server // the slave API
	apiPort int
	data    *net.TCPListener // topics and services
	changed chan struct{}    // there is something to register

	down        atomic.Pointer[error]
	simulated   atomic.Bool
	clock       atomic.Int64 // simulated time, or -1 before the first message
	connections atomic.Int64 // numbers them, for getBusInfo

	mu            sync.Mutex
	host          string
	registrations []*registration
	publications  []*publication
	subscriptions []*subscription
	services      []*service
	actions       []*actionClient
	joined        bool  // everything has been registered once
	masterErr     error // why the master cannot be used
	dismissed     error // why we were told to shut down
	callErr       error // why a service call has just failed
}

// Open starts a node, which keeps trying to register with the master.
func (c *Config) Open(options bridges.Options) (bridges.Transport, error) {
	n := &node{Options: options, config: *c, changed: make(chan struct{}, 1)}
	if err := n.config.Check(""); err != nil {
		return nil, err
	}
	n.name = path.Join(n.config.Namespace, rosname.Node(options.Name))
	n.master = rosmaster.Client{URI: n.config.Master, Caller: n.name}
	api, err := net.Listen("tcp", net.JoinHostPort(n.config.listenHost(), "0"))
	if err != nil {
		return nil, err
	}
	if n.data, err = tcpros.Listen(n.config.listenHost()); err != nil {
		api.Close()
		return nil, err
	}
	n.apiPort = api.Addr().(*net.TCPAddr).Port
	refused := func(err error) { n.Refusals.Malformed("the node's XML-RPC port", err) }
	n.api = &http.Server{
		Handler:      xmlrpc.Server{Answer: n.answer, Refused: refused},
		ReadTimeout:  2 * rosmaster.Timeout,
		WriteTimeout: 4 * rosmaster.Timeout,
		ErrorLog:     log.New(io.Discard, "", 0),
	}
	n.api.SetKeepAlivesEnabled(false)
	n.clock.Store(-1)
	n.update(func() {})
	n.ctx, n.cancel = context.WithCancel(context.Background())
	n.running.Go(func() { _ = n.api.Serve(api) }) // it ends only with Close
	n.running.Go(n.accept)
	n.running.Go(n.stayRegistered)
	return n, nil
}

func (n *node) resolve(name string) (string, error) {
	return rosname.Resolve(n.config.Namespace, path.Base(n.name), name)
}

// update changes the node under its lock, and works out what Link is to say.
func (n *node) update(change func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	change()
	n.down.Store(new(n.trouble()))
}

// trouble is why the robot must stop. Losing the master is no reason, once we have joined:
// messages do not go through it.
func (n *node) trouble() error {
	switch {
	case n.dismissed != nil:
		return n.dismissed
	case !n.joined && n.masterErr != nil:
		return n.masterErr
	case !n.joined:
		return fmt.Errorf("connecting to the ROS master at %s", n.master.URI)
	case n.callErr != nil:
		return n.callErr
	case n.simulated.Load() && n.clock.Load() < 0:
		return errors.New("/use_sim_time is set, but nothing has come on /clock")
	}
	for _, a := range n.actions {
		if a.fault != nil {
			return a.fault
		}
	}
	for _, p := range n.publications {
		if !p.topic.Latched && !p.topic.Optional && len(p.audience()) == 0 {
			return p.unheard
		}
	}
	return nil
}

// Shared marks it as a [bridges.Shared].
func (n *node) Shared() {}

func (n *node) Link() error { return *n.down.Load() }

// Now is the time on /clock if /use_sim_time is set, and otherwise the wall clock's.
func (n *node) Now() time.Duration {
	if n.simulated.Load() {
		return time.Duration(max(n.clock.Load(), 0))
	}
	return time.Duration(time.Now().UnixNano())
}

// start runs f until Close has waited for it. The caller holds the lock.
func (n *node) start(f func()) {
	if n.ctx.Err() == nil {
		n.running.Go(f)
	}
}

// sleep reports whether the node is still open after a pause.
func (n *node) sleep(pause time.Duration) bool {
	select {
	case <-n.ctx.Done():
		return false
	case <-time.After(pause):
		return true
	}
}

func (n *node) accept() {
	for {
		conn, err := n.data.AcceptTCP()
		if err == nil {
			n.running.Go(func() { n.greet(conn) })
		} else if !n.sleep(100 * time.Millisecond) { // perhaps out of file descriptors
			return
		}
	}
}

// greet hands a new connection to the topic or service that it asks for.
func (n *node) greet(raw *net.TCPConn) {
	// A subscriber's connection outlives the node for a moment, so that its last messages arrive.
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	keep := context.AfterFunc(n.ctx, cancel)
	defer keep()
	conn := tcpros.Wrap(ctx, raw)
	defer conn.Close()

	header, err := conn.ReadHeader()
	if err != nil {
		if errors.Is(err, tcpros.ErrMalformed) {
			n.Refusals.Malformed("the node's TCPROS port", err)
		}
		return
	}
	n.mu.Lock()
	p, s := find(n.publications, header["topic"]), find(n.services, header["service"])
	n.mu.Unlock()
	switch {
	case p != nil:
		keep()
		p.serve(conn, header)
	case s != nil:
		s.serve(conn, header)
	default:
		_ = conn.WriteHeader(&prototcp.HeaderError{Error: n.name + " has no such topic or service"})
	}
}

// endpoint is a topic or a service of a node.
type endpoint struct {
	node  *node
	name  string // in full
	topic bridges.Topic
}

func (e *endpoint) fullName() string { return e.name }

func find[T interface{ fullName() string }](all []T, name string) (found T) {
	for _, each := range all {
		if each.fullName() == name {
			return each
		}
	}
	return found
}

// mismatch describes a peer whose type is not ours.
func (e *endpoint) mismatch(theirs tcpros.Header, md5 string) error {
	return fmt.Errorf("%.100s has %s as type %.100s (md5sum %.32s), and the robot file as %s (md5sum %s)",
		theirs["callerid"], e.name, theirs["type"], theirs["md5sum"], e.topic.Type.Name, md5)
}

// read reads one frame into a message. A frame that is refused is counted, and gives false.
func (e *endpoint) read(conn *tcpros.Conn, message *bridges.Message) (bool, error) {
	frame, err := conn.ReadFrame(e.node.MaxMessage)
	if size, ok := errors.AsType[tcpros.Oversized](err); ok {
		e.node.Refusals.Oversized(e.topic.Name, int(size), e.node.MaxMessage)
		return false, conn.Skip(size)
	} else if err != nil {
		return false, err
	}
	malformed := message.DecodeROS1(frame)
	if malformed != nil {
		e.node.Refusals.Malformed(e.topic.Name, malformed)
	}
	return malformed == nil, nil
}

func (n *node) Close() error {
	n.mu.Lock()
	actions := n.actions
	n.mu.Unlock()
	for _, a := range actions {
		a.Finish()
	}
	n.update(func() {
		n.cancel()
		n.dismissed = errors.New("the node is closed")
	})
	n.api.Close()
	n.data.Close()
	n.running.Wait()
	return nil
}
