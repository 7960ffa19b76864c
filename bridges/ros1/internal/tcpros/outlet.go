package tcpros

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/stride-rl/stride/internal/network/sendqueue"
)

const (
	checkEvery = 20 * time.Millisecond
	// knockFor outlasts the keep-alive of rospy and roscpp, which find a dead connection in minutes.
	knockFor = 5 * time.Minute
)

// Outlet sends frames to a subscriber promptly or not at all.
type Outlet struct {
	conn    *Conn
	queue   *sendqueue.Conn
	timeout time.Duration

	mu       sync.Mutex
	deadline time.Time // of writes
	failure  error
}

// NewOutlet takes over the sending of frames. A frame that has not arrived within timeout is thrown
// away, with the connection.
func NewOutlet(conn *Conn, timeout time.Duration) *Outlet {
	return &Outlet{conn: conn, queue: sendqueue.Wrap(conn.socket), timeout: timeout}
}

// Send sends one frame.
func (o *Outlet) Send(frame []byte) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	// A write waits only if the system's queue is full. Moving the deadline every time would wake
	// the runtime's poller.
	now := time.Now()
	if o.deadline.Sub(now) < o.timeout {
		o.deadline = now.Add(2 * o.timeout)
		_ = o.conn.SetWriteDeadline(o.deadline) // if it is closed, the write says so
	}
	_, err := o.queue.Write(frame)
	if err != nil {
		o.abort(err)
	}
	return err
}

// abort closes the connection and empties the kernel's queue.
func (o *Outlet) abort(cause error) {
	if o.failure == nil {
		o.failure = cause
	}
	o.queue.Abort()
	o.conn.Close()
}

// Watch returns when the connection has ended, with the cause. If ctx ends first, what was sent
// has until the timeout to arrive.
func (o *Outlet) Watch(ctx context.Context) error {
	for ignored := make([]byte, 256); ; {
		_ = o.conn.SetReadDeadline(time.Now().Add(checkEvery))
		_, err := o.conn.Read(ignored)
		if errors.Is(err, os.ErrDeadlineExceeded) && !errors.Is(err, syscall.ETIMEDOUT) {
			err = nil
		}
		if err = o.check(ctx, err); err != nil {
			return err
		}
	}
}

func (o *Outlet) check(ctx context.Context, read error) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	switch age := o.queue.Age(); {
	case read != nil:
		o.abort(read)
	case age > o.timeout:
		o.abort(fmt.Errorf("a message has not reached it within %v", o.timeout))
	case ctx.Err() != nil && age == 0:
		o.conn.Close()
		return ctx.Err()
	}
	return o.failure
}

// HungUp reports whether an error means that the peer closed the connection.
func HungUp(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE)
}

// Knock tells a subscriber, once it can be reached again, that an aborted connection is gone.
// A subscriber only listens, so it would wait on that connection for minutes. Opening it anew
// between the same two ports makes TCP reset the old one. It reports whether it got through.
func (o *Outlet) Knock(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, knockFor)
	defer cancel()
	dialer := net.Dialer{
		LocalAddr: o.conn.LocalAddr(),
		Timeout:   time.Second,
		Control:   func(_, _ string, raw syscall.RawConn) error { return sharePort(raw) },
	}
	for ctx.Err() == nil {
		conn, err := dialer.DialContext(ctx, "tcp", o.conn.RemoteAddr().String())
		if err == nil {
			conn.Close()
		}
		if err == nil || errors.Is(err, syscall.ECONNREFUSED) {
			return true
		}
		select {
		case <-ctx.Done():
		case <-time.After(250 * time.Millisecond):
		}
	}
	return false
}

// Listen listens on a free port that Knock can use too. An empty host is every interface.
func Listen(host string) (*net.TCPListener, error) {
	listener, err := net.Listen("tcp", net.JoinHostPort(host, "0"))
	if err != nil {
		return nil, err
	}
	// Shared only after binding, or the kernel could give two listeners one port.
	raw, err := listener.(*net.TCPListener).SyscallConn()
	if err == nil {
		err = sharePort(raw)
	}
	if err != nil {
		listener.Close()
		return nil, err
	}
	return listener.(*net.TCPListener), nil
}

func sharePort(raw syscall.RawConn) error {
	var set error
	err := raw.Control(func(fd uintptr) { set = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_REUSEPORT, 1) })
	return errors.Join(err, set)
}
