package ros1

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/bluenviron/goroslib/v2/pkg/apimaster"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/network/rosmaster"
)

const (
	pollEvery  = 500 * time.Millisecond
	leaveLimit = time.Second
)

// role is what a node is to a topic or a service.
type role int

const (
	asPublisher role = iota
	asSubscriber
	asService
)

// registration is something that the master is to know.
type registration struct {
	*endpoint
	role     role
	answered func(publishers []string) // takes the master's reply to a subscriber
	again    atomic.Bool               // it is to be repeated
}

// register has the master told of something. The caller holds the lock.
func (n *node) register(r *registration) {
	n.registrations = append(n.registrations, r)
	n.wake()
}

func (n *node) wake() {
	select {
	case n.changed <- struct{}{}:
	default:
	}
}

// registrar is what one master has been told.
type registrar struct {
	*node
	pid                int // the master's
	apiURI, serviceURI string
	told               []*registration
}

// stayRegistered watches the master, and tells each new one everything.
func (n *node) stayRegistered() {
	r := registrar{node: n}
	defer r.leave()
	poll := time.NewTicker(pollEvery)
	defer poll.Stop()
	for {
		n.mu.Lock()
		dismissed := n.dismissed != nil
		n.mu.Unlock()
		if dismissed {
			return
		}
		if err := r.catchUp(n.ctx); n.ctx.Err() == nil {
			r.report(err)
		}
		select {
		case <-n.ctx.Done():
		case <-n.changed:
		case <-poll.C:
		}
	}
}

func (r *registrar) report(err error) {
	r.update(func() {
		switch {
		case err != nil && r.masterErr == nil && r.joined:
			r.Log.Warn("lost the ROS master; connections that are up carry on",
				"master", r.master.URI, "cause", rosmaster.Cause(err))
		case err == nil && (r.masterErr != nil || !r.joined):
			r.Log.Info("registered with the ROS master", "master", r.master.URI, "as", r.name, "address", r.apiURI)
		}
		if r.masterErr, r.joined = nil, r.joined || err == nil; err != nil {
			r.masterErr = fmt.Errorf("cannot reach the ROS master at %s: %w", r.master.URI, rootCause(err))
		}
	})
}

// rootCause drops the ports from a network error, so that one trouble always reads the same.
func rootCause(err error) error {
	if failed, ok := errors.AsType[*net.OpError](err); ok {
		return failed.Err
	}
	return rosmaster.Cause(err)
}

func (r *registrar) catchUp(ctx context.Context) error {
	if err := r.checkMaster(ctx); err != nil {
		return err
	}
	if len(r.told) == 0 {
		if err := r.introduce(ctx); err != nil {
			return err
		}
	}
	r.mu.Lock()
	all := slices.Clone(r.registrations)
	r.mu.Unlock()
	for i, each := range all {
		if i < len(r.told) && !each.again.Load() {
			continue
		}
		if err := r.tell(r.master.Master(ctx), each); err != nil {
			return err
		}
		each.again.Store(false)
		r.told = all[:max(i+1, len(r.told))]
	}
	return nil
}

func (r *registrar) tell(master *apimaster.Client, what *registration) error {
	switch what.role {
	case asService:
		return master.RegisterService(what.name, r.serviceURI, r.apiURI)
	case asPublisher:
		_, err := master.RegisterPublisher(what.name, what.topic.Type.Name, r.apiURI)
		return err
	}
	publishers, err := master.RegisterSubscriber(what.name, what.topic.Type.Name, r.apiURI)
	if err == nil {
		what.answered(publishers)
	}
	return err
}

// checkMaster finds out whether the master still knows us. Its process id alone would not tell:
// in a container it is the same after a restart.
func (r *registrar) checkMaster(ctx context.Context) error {
	pid, err := r.master.Pid(ctx)
	if err != nil || len(r.told) == 0 {
		r.pid = pid
		return err
	}
	known, err := r.master.Master(ctx).LookupNode(r.name)
	switch {
	case err != nil && !rosmaster.Refused(err):
		return err
	case err == nil && known != r.apiURI:
		r.dismiss("the master", "another node has taken its name, at "+known)
		return errors.New("our name is taken")
	case err != nil || pid != r.pid && r.pid != 0:
		r.Log.Warn("the ROS master has restarted or forgotten this node; registering again", "master", r.master.URI)
		r.told = nil
	}
	r.pid = pid
	return nil
}

// introduce does what comes before the first registration with a master.
func (r *registrar) introduce(ctx context.Context) error {
	host, err := r.config.ourHost(ctx)
	if err != nil {
		return err
	}
	r.update(func() { r.host = host })
	r.apiURI = "http://" + net.JoinHostPort(host, strconv.Itoa(r.apiPort)) + "/"
	r.serviceURI = "rosrpc://" + net.JoinHostPort(host, strconv.Itoa(r.dataPort()))

	// A master that has restarted has lost its parameters, so simulated time is never turned off.
	value, err := r.master.Param(ctx, "/use_sim_time")
	if err != nil && !errors.Is(err, rosmaster.ErrNoParam) {
		return err
	}
	if value == true && !r.simulated.Swap(true) {
		return r.followClock()
	}
	return nil
}

func (n *node) dataPort() int { return n.data.Addr().(*net.TCPAddr).Port }

func (n *node) followClock() error {
	clock, err := rosmsg.Builtin(rosmsg.ROS1, "rosgraph_msgs/Clock")
	if err != nil {
		return err
	}
	n.Log.Info("/use_sim_time is set: messages are stamped with the time on /clock")
	return n.Subscribe(bridges.Topic{Name: "/clock", Type: clock, Latched: true}, func(m *bridges.Message) {
		if n.clock.Swap(int64(m.FieldAt(0).Time())) < 0 {
			n.update(func() {})
		}
	})
}

// dismiss takes the node out of the graph for good. Its connections stay, for the safe command.
func (n *node) dismiss(by, reason string) {
	n.update(func() {
		if n.dismissed == nil {
			n.dismissed = fmt.Errorf("%.100s told the ROS node %s to shut down (%.200s); "+
				"start Stride again to rejoin", by, n.name, reason)
			n.Log.Error("left the ROS graph", "cause", n.dismissed)
		}
	})
	n.wake()
}

// leave unregisters everything. The master heeds this only for our own addresses, so a node that
// has taken our name is not harmed.
func (r *registrar) leave() {
	ctx, cancel := context.WithTimeout(context.Background(), leaveLimit)
	defer cancel()
	if r.ctx.Err() == nil {
		ctx = r.ctx // dismissed: nobody is waiting
	}
	// Errors are passed over: goroslib gives one for what the master has already forgotten.
	master := r.master.Master(ctx)
	for _, each := range r.told {
		switch each.role {
		case asPublisher:
			_ = master.UnregisterPublisher(each.name, r.apiURI)
		case asSubscriber:
			_ = master.UnregisterSubscriber(each.name, r.apiURI)
		case asService:
			_ = master.UnregisterService(each.name, r.serviceURI)
		}
	}
}
