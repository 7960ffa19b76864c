// Package servosim emulates a chain of Feetech or Dynamixel servos on a pseudo-terminal, with their
// registers, their time on the wire and their faults. Whoever owns a chain moves its shafts.
package servosim

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/stride-rl/stride/internal/network/servobus"
)

// abandonAfter is the silence after which servos forget half a packet.
const abandonAfter = 10 * time.Millisecond

// Chain is the servos on one port.
type Chain struct {
	// Path is the port.
	Path string

	m        *servobus.Make
	terminal *terminal
	done     chan struct{}

	mu        sync.Mutex
	servos    []*Servo
	heard     func(servobus.Packet, []byte)
	pending   []byte // the start of a packet
	pendingAt time.Time
}

// New returns a servo for each id, with no port. They are reached through Exchange, and need no Close.
func New(m *servobus.Make, ids ...int) *Chain {
	c := &Chain{m: m}
	for _, id := range ids {
		c.servos = append(c.servos, newServo(m, id))
	}
	return c
}

// Serve makes a port at path, which is a link to a new pseudo-terminal, with a servo for each id.
// It replaces nothing there but a link to a pseudo-terminal that has gone.
func Serve(path string, m *servobus.Make, ids ...int) (*Chain, error) {
	if old, err := os.Readlink(path); err == nil && strings.HasPrefix(old, "/dev/pts/") {
		if _, err := os.Stat(old); err != nil {
			_ = os.Remove(path) // if it stays, the link below fails
		}
	}
	t, err := openTerminal()
	if err != nil {
		return nil, fmt.Errorf("cannot make a pseudo-terminal: %w", err)
	}
	if err := os.Symlink(t.port.Name(), path); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot make the port %s: %w", path, errors.Unwrap(err)), t.close())
	}
	c := New(m, ids...)
	c.Path, c.terminal, c.done = path, t, make(chan struct{})
	go c.serve()
	return c, nil
}

// Close removes the port, as pulling out a USB cable does. The servos can still be looked at.
func (c *Chain) Close() error {
	select {
	case <-c.done:
		return nil
	default:
	}
	err := errors.Join(os.Remove(c.Path), c.terminal.close())
	<-c.done
	return err
}

// Do lends the servos, in the order of the ids that they were made with.
func (c *Chain) Do(use func([]*Servo)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	use(c.servos)
}

// Listen has heard called with each instruction, and with its bytes as they came.
func (c *Chain) Listen(heard func(p servobus.Packet, wire []byte)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.heard = heard
}

func (c *Chain) serve() {
	defer close(c.done)
	for buffer := make([]byte, 4096); ; {
		n, err := c.terminal.wire.Read(buffer)
		if err != nil {
			return
		}
		if replies, delay := c.Exchange(buffer[:n], c.terminal.baud()); len(replies) > 0 {
			time.Sleep(delay)
			_, _ = c.terminal.wire.Write(replies) // if the port has closed, the next read says so
		}
	}
}

// Exchange gives the servos some bytes, and returns their replies and how long those take to arrive.
func (c *Chain) Exchange(sent []byte, baud int) (replies []byte, delay time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.pendingAt) > abandonAfter {
		c.pending = nil
	}
	for c.pending, c.pendingAt = append(c.pending, sent...), time.Now(); ; {
		wire := slices.Clone(c.pending)
		p, rest, err := c.m.Parse(c.pending)
		if c.pending = rest; errors.Is(err, servobus.ErrIncomplete) {
			return replies, delay + time.Duration(len(sent)+len(replies))*10*time.Second/time.Duration(max(baud, 1))
		} else if err == nil {
			reply, wait := c.answer(p, wire[:len(wire)-len(rest)], baud)
			replies, delay = append(replies, reply...), delay+wait
		}
	}
}

// answer returns what the servos send back, and how long they wait in all before they do.
func (c *Chain) answer(p servobus.Packet, wire []byte, baud int) (all []byte, delay time.Duration) {
	if c.heard != nil {
		c.heard(p, wire)
	}
	replies := map[byte][]byte{}
	for _, s := range c.servos {
		if s.Unplugged || s.Get(c.m.Baud) != slices.Index(c.m.Bauds, baud) {
			continue
		}
		id := byte(s.Get(c.m.ID))
		if reply := s.obey(p); reply != nil {
			replies[id] = collide(replies[id], reply)
			delay += time.Duration(s.Get(c.m.Delay)) * 2 * time.Microsecond
		}
	}
	if p.Code != servobus.SyncRead || len(replies) == 0 {
		return replies[p.ID], delay
	}
	for _, id := range p.Params[2*c.m.Word.Size:] {
		if replies[id] == nil && c.m == servobus.Dynamixel {
			break // each waits for the one before it
		}
		all = append(all, replies[id]...)
	}
	return all, delay
}

// collide is what two servos with one id put on the wire, where either can pull a bit low.
func collide(a, b []byte) []byte {
	for i := range min(len(a), len(b)) {
		b[i] &= a[i]
	}
	return b
}
