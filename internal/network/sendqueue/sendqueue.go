// Package sendqueue says how long the data written to a TCP connection has been on its way.
//
// Left to itself, TCP keeps commands through a cut in the network, and delivers them all when it is
// mended. Linux's TCP_USER_TIMEOUT is no remedy: it starts seconds late when a cable is pulled.
package sendqueue

import (
	"net"
	"slices"
	"sync"
	"syscall"
	"time"
)

// grain is the time within which writes count as one.
const grain = 5 * time.Millisecond

// Socket is a TCP connection, such as a [net.TCPConn].
type Socket interface {
	net.Conn
	syscall.Conn
	SetLinger(seconds int) error
}

// Conn is a connection that remembers when it was written to. It is safe for concurrent use.
type Conn struct {
	net.Conn
	socket Socket
	raw    syscall.RawConn

	mu     sync.Mutex // held during a write
	sent   int64
	writes []write // that may not have arrived, the oldest first
}

type write struct {
	end int64 // of its bytes, in all that was sent
	at  time.Time
}

// Wrap takes over the writing of a connection.
func Wrap(socket Socket) *Conn {
	raw, _ := socket.SyscallConn() // it fails only for a nil connection
	return &Conn{Conn: socket, socket: socket, raw: raw}
}

// Write hands data to the system.
func (c *Conn) Write(data []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	n, err := c.socket.Write(data)
	c.sent += int64(n)
	if now, last := time.Now(), len(c.writes)-1; last >= 0 && now.Sub(c.writes[last].at) < grain {
		c.writes[last].end = c.sent
	} else {
		c.writes = append(c.writes, write{c.sent, now})
	}
	return n, err
}

// Age returns how long the oldest data that the peer has not acknowledged has waited, or 0. It must
// be called regularly. During a write it is 0 too, so writes need a deadline.
func (c *Conn) Age() time.Duration {
	if !c.mu.TryLock() {
		return 0
	}
	defer c.mu.Unlock()
	// The time is taken first, so that a pause of this process is not held against the peer.
	now, queued := time.Now(), 0
	// A closed socket is noticed by its reader, and a system that does not say counts as prompt.
	_ = c.raw.Control(func(fd uintptr) { queued, _ = unacknowledged(int(fd)) })
	c.writes = slices.DeleteFunc(c.writes, func(w write) bool { return w.end <= c.sent-int64(max(queued, 0)) })
	if len(c.writes) == 0 {
		return 0
	}
	return max(now.Sub(c.writes[0].at), 1)
}

// Abort closes the connection, and throws away what has not been sent.
func (c *Conn) Abort() {
	_ = c.socket.SetLinger(0) // it may be closed already
	_ = c.socket.Close()
}
