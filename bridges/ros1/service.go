package ros1

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/bluenviron/goroslib/v2/pkg/prototcp"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/ros1/internal/tcpros"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/network/rosmaster"
	"github.com/stride-rl/stride/internal/robot/roscall"
)

// reasonLimit is how long the reason may lag behind a failure. A goroslib node sends none, and keeps
// the connection open.
const reasonLimit = 500 * time.Millisecond

// caller calls a service with each message that is published.
type caller struct {
	endpoint
	roscall.Calls
}

// Publish starts a call and does not wait for it. If it fails, the node's link goes down for a moment.
func (c *caller) Publish(m *bridges.Message) error {
	request, err := tcpros.AppendMessage(nil, m)
	if err == nil {
		err = c.Begin(c.name)
	}
	if err != nil {
		return err
	}
	n := c.node
	n.update(func() {
		n.start(func() {
			err := c.call(request)
			if err = c.End(err); err == nil || n.ctx.Err() != nil {
				return
			}
			n.Log.Warn("a service call failed", "cause", err)
			n.update(func() { n.callErr = err })
			n.sleep(roscall.FaultFor)
			n.update(func() { n.callErr = nil })
		})
	})
	return nil
}

func (c *caller) call(request []byte) error {
	ctx, cancel := context.WithTimeout(c.node.ctx, roscall.CallLimit)
	defer cancel()
	conn, err := c.connect(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	if err = conn.Send(request); err == nil {
		err = c.await(conn)
	}
	if ctx.Err() != nil {
		return fmt.Errorf("it did not answer within %v", roscall.CallLimit)
	}
	return explain(err)
}

func (c *caller) connect(ctx context.Context) (*tcpros.Conn, error) {
	uri, err := c.node.master.Master(ctx).LookupService(c.name)
	if rosmaster.Refused(err) {
		return nil, errors.New("no node provides it")
	} else if err != nil {
		return nil, fmt.Errorf("cannot reach the ROS master: %w", rootCause(err))
	}
	address, err := url.Parse(uri)
	if err != nil {
		return nil, err
	}
	conn, _, err := tcpros.Dial(ctx, address.Host, &prototcp.HeaderServiceClient{
		Callerid: c.node.name,
		Service:  c.name,
		Md5sum:   rosmsg.ServiceMD5(c.topic.Type, c.topic.Type.Response),
	})
	return conn, explain(err)
}

// await reads the response.
func (c *caller) await(conn *tcpros.Conn) error {
	ok, err := conn.ReadByte()
	if err != nil {
		return err
	}
	if ok == 0 {
		_ = conn.SetReadDeadline(time.Now().Add(reasonLimit)) // if it is closed, the read says so
		reason, err := conn.ReadFrame(c.node.MaxMessage)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return errors.New("it answered with an error, and gave no reason")
		}
		return errors.Join(err, fmt.Errorf("it answered with an error: %.300s", reason))
	}
	response := c.topic.Type.Response.New()
	good, err := c.read(conn, response)
	switch {
	case err != nil:
		return err
	case !good:
		return fmt.Errorf("its response was refused: %w", c.node.Refusals.Last(c.topic.Name))
	}
	return roscall.Verdict(response)
}

// service hands each request to a handler, and answers with success.
type service struct {
	endpoint

	mu     sync.Mutex
	handle func(*bridges.Message)
}

func (n *node) provide(s *service) {
	n.update(func() {
		n.services = append(n.services, s)
		n.register(&registration{endpoint: &s.endpoint, role: asService})
	})
}

func (s *service) serve(conn *tcpros.Conn, theirs tcpros.Header) {
	md5 := rosmsg.ServiceMD5(s.topic.Type, s.topic.Type.Response)
	if !theirs.Accepts(md5) {
		_ = conn.WriteHeader(&prototcp.HeaderError{Error: s.mismatch(theirs, md5).Error()})
		return
	}
	err := conn.WriteHeader(&prototcp.HeaderServiceProvider{
		Callerid:     s.node.name,
		Md5sum:       md5,
		Type:         strings.TrimSuffix(s.topic.Type.Name, "Request"),
		RequestType:  s.topic.Type.Name,
		ResponseType: s.topic.Type.Response.Name,
	})
	// A persistent client sends more requests; any other hangs up.
	for request := s.topic.Type.New(); err == nil && theirs["probe"] != "1"; {
		var good bool
		if good, err = s.read(conn, request); err == nil {
			err = conn.Send(s.respond(request, good))
		}
	}
}

func (s *service) respond(request *bridges.Message, good bool) []byte {
	cause := s.node.Refusals.Last(s.topic.Name)
	if good {
		s.mu.Lock()
		s.handle(request)
		s.mu.Unlock()
		response := roscall.Success(s.topic.Type.Response)
		var reply []byte
		if reply, cause = tcpros.AppendMessage([]byte{1}, response); cause == nil {
			return reply
		}
	}
	return tcpros.AppendFrame([]byte{0}, fmt.Append(nil, "the request was refused: ", cause))
}
