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
)

const (
	// stallAfter is how long bytes may go unacknowledged before no more are put behind them.
	// It is well above the time for which a healthy peer delays an acknowledgement.
	stallAfter = 200 * time.Millisecond
	checkEvery = 50 * time.Millisecond
	// knockFor outlasts the keep-alive of rospy and roscpp, which find a dead connection in minutes.
	knockFor = 5 * time.Minute
)

// ErrStalled is the error for a frame that was not sent because earlier ones have not arrived.
var ErrStalled = errors.New("earlier messages have not arrived")

// Outlet sends frames to a subscriber promptly or not at all. Left to itself, TCP would keep
// commands through a cut in the network, and deliver them all when it is mended.
type Outlet struct {
	conn    *Conn
	raw     syscall.RawConn
	timeout time.Duration
	measure func(fd uintptr) // sets queued; made once, so that sending allocates nothing

	mu           sync.Mutex
	queued       int
	sent, marked int64     // bytes written: in all, and by markedAt
	markedAt     time.Time // zero if all is known to have arrived
	deadline     time.Time // of writes
	failure      error
}

// NewOutlet takes over a connection whose headers have been swapped. A frame that has not arrived
// within timeout is thrown away, with the connection.
func NewOutlet(conn *Conn, timeout time.Duration) (*Outlet, error) {
	raw, err := conn.SyscallConn()
	o := &Outlet{conn: conn, raw: raw, timeout: timeout}
	o.measure = func(fd uintptr) { o.queued, _ = unacknowledged(int(fd)) }
	return o, err
}

// overdue returns how long the marked bytes have been on their way.
func (o *Outlet) overdue(now time.Time) time.Duration {
	if o.markedAt.IsZero() || o.raw.Control(o.measure) != nil {
		return 0
	}
	if o.queued == 0 {
		o.markedAt = time.Time{}
		return 0
	}
	if o.sent-int64(o.queued) >= o.marked {
		o.marked, o.markedAt = o.sent, now
	}
	return now.Sub(o.markedAt)
}

// Send sends one frame, unless the connection has stalled.
func (o *Outlet) Send(frame []byte) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	now := time.Now()
	if o.overdue(now) > stallAfter {
		return ErrStalled
	}
	if o.deadline.Sub(now) < o.timeout/2 { // moving it every time would wake the runtime's poller
		o.deadline = now.Add(o.timeout)
		_ = o.conn.SetWriteDeadline(o.deadline) // if it is closed, the write says so
	}
	written, err := o.conn.Write(frame)
	if err != nil {
		o.abort(err)
		return err
	}
	if o.sent += int64(written); o.markedAt.IsZero() {
		o.marked, o.markedAt = o.sent, now
	}
	return nil
}

// abort closes the connection and empties the kernel's queue.
func (o *Outlet) abort(cause error) {
	if o.failure == nil {
		o.failure = cause
	}
	_ = o.conn.SetLinger(0)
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
	switch {
	case read != nil:
		o.abort(read)
	case o.overdue(time.Now()) > o.timeout:
		o.abort(fmt.Errorf("it has acknowledged nothing for %v", o.timeout))
	case ctx.Err() != nil && o.markedAt.IsZero():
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
	dialer := net.Dialer{LocalAddr: o.conn.LocalAddr(), Timeout: time.Second, Control: func(_, _ string, raw syscall.RawConn) error {
		return sharePort(raw)
	}}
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
