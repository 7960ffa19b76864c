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

	mu     sync.Mutex
	servos []*Servo
	heard  func(servobus.Packet, []byte)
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
	c := &Chain{Path: path, m: m, terminal: t, done: make(chan struct{})}
	for _, id := range ids {
		c.servos = append(c.servos, newServo(m, id))
	}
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
	var pending []byte
	for buffer := make([]byte, 4096); ; {
		began := time.Now()
		n, err := c.terminal.wire.Read(buffer)
		if err != nil {
			return
		}
		if time.Since(began) > abandonAfter {
			pending = nil
		}
		baud := c.terminal.baud()
		for pending = append(pending, buffer[:n]...); ; {
			wire := slices.Clone(pending)
			p, rest, err := c.m.Parse(pending)
			if pending = rest; errors.Is(err, servobus.ErrIncomplete) {
				break
			} else if err != nil {
				continue
			}
			wire = wire[:len(wire)-len(rest)]
			if reply, delay := c.answer(p, wire, baud); len(reply) > 0 {
				time.Sleep(delay + time.Duration(len(wire)+len(reply))*10*time.Second/time.Duration(baud))
				_, _ = c.terminal.wire.Write(reply) // if the port has closed, the next read says so
			}
		}
	}
}

// answer returns what the servos send back, and how long they wait in all before they do.
func (c *Chain) answer(p servobus.Packet, wire []byte, baud int) (all []byte, delay time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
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
