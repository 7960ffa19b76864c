package servobus

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func FuzzParse(f *testing.F) {
	for _, m := range Makes {
		f.Add(m.Append([]byte{0xFF}, Packet{1, Status, []byte{0, 0xFF, 0xFF, 0xFD, 0xFD, 0}}))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, m := range Makes {
			for rest := bytes.Clone(data); ; {
				_, after, err := m.Parse(rest)
				if errors.Is(err, ErrIncomplete) {
					if len(after) != len(rest) || len(rest) > maxLength+7 {
						t.Fatalf("%s waits after %d bytes, and keeps %d", m.Name, len(rest), len(after))
					}
					break
				}
				if len(after) >= len(rest) {
					t.Fatalf("%s makes no progress in % x", m.Name, rest)
				}
				rest = after
			}
		}
	})
}

func FuzzPacketsSurviveAndDamageIsSeen(f *testing.F) {
	f.Add(byte(1), byte(Write), []byte{0xFF, 0xFF, 0xFD, 0xFD, 0xFF, 0xFF, 0xFF, 0xFD}, uint(70))
	f.Add(byte(Broadcast), byte(0xFF), []byte{0xFF, 0xFD}, uint(41))
	f.Fuzz(func(t *testing.T, id, code byte, params []byte, bit uint) {
		sent := Packet{min(id, Broadcast), code, params[:min(len(params), 253)]}
		for _, m := range Makes {
			wire := m.Append(nil, sent)
			got, rest, err := m.Parse(bytes.Clone(wire))
			same := got.ID == sent.ID && got.Code == code && bytes.Equal(got.Params, sent.Params)
			if err != nil || len(rest) > 0 || !same {
				t.Fatalf("%s: %v came back as %v, %v", m.Name, sent, got, err)
			}
			wire[int(bit/8%uint(len(wire)))] ^= 1 << (bit % 8)
			if _, rest, err := m.Parse(wire); err == nil && len(rest) == 0 {
				t.Fatalf("%s took a packet with a flipped bit", m.Name)
			}
		}
	})
}

// canned answers every request with the same bytes.
type canned struct{ reply, left []byte }

func (c *canned) Write(p []byte) (int, error)        { c.left = c.reply; return len(p), nil }
func (c *canned) Close() error                       { return nil }
func (c *canned) ResetInputBuffer() error            { return nil }
func (c *canned) SetReadTimeout(time.Duration) error { return nil }

func (c *canned) Read(p []byte) (int, error) {
	n := copy(p, c.left)
	c.left = c.left[n:]
	return n, nil
}

func replies(m *Make, ids []byte) (wire []byte) {
	for _, id := range ids {
		p := Packet{ID: id, Params: bytes.Repeat([]byte{id}, m.State.Size)}
		if m == Dynamixel {
			p.Code, p.Params = Status, append([]byte{0}, p.Params...)
		}
		wire = m.Append(wire, p)
	}
	return wire
}

func FuzzReplies(f *testing.F) {
	ids := []byte{1, 2}
	for _, m := range Makes {
		f.Add(replies(m, ids))
		f.Add(replies(m, []byte{1, 1, 3}))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		for _, m := range Makes {
			bus := NewBus(&canned{reply: wire}, "canned", m, 1e9)
			bus.Timeout = 0
			err := bus.SyncRead(ids, m.State, make([]Memory, 2))
			if err == nil && (!slices.Contains(wire, 1) || !slices.Contains(wire, 2)) {
				t.Fatalf("%s read two servos from % x", m.Name, wire)
			}
		}
	})
}

// BenchmarkCycle is a six-servo read and write, without the port's system calls or the wire.
func BenchmarkCycle(b *testing.B) {
	ids, goals, state := []byte{1, 2, 3, 4, 5, 6}, make([]int, 6), make([]Memory, 6)
	for _, m := range Makes {
		bus := NewBus(&canned{reply: replies(m, ids)}, "canned", m, DefaultBaud)
		b.Run(m.Name, func(b *testing.B) {
			for b.Loop() {
				err := errors.Join(bus.SyncRead(ids, m.State, state), bus.SyncWrite(ids, m.Goal, goals))
				if err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestPortsPreferLastingNames(t *testing.T) {
	dev := t.TempDir()
	lasting := filepath.Join(dev, "serial/by-id/usb-arm")
	err := errors.Join(os.MkdirAll(filepath.Dir(lasting), 0o755), os.Symlink("../../ttyACM0", lasting))
	for _, name := range []string{"ttyACM0", "ttyUSB1", "ttyS0"} {
		err = errors.Join(err, os.WriteFile(filepath.Join(dev, name), nil, 0o644))
	}
	if got := portsIn(dev); err != nil || !slices.Equal(got, []string{lasting, filepath.Join(dev, "ttyUSB1")}) {
		t.Error(got, err)
	}
	if err := explainOpen(lasting, fs.ErrPermission); !strings.Contains(err.Error(), "dialout") {
		t.Error(err)
	}
}
