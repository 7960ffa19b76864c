package servobus

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"
)

const (
	// DefaultBaud is the rate that arms are set up for.
	DefaultBaud = 1_000_000
	// DefaultTimeout outlasts the 16 ms for which an FTDI adapter holds bytes back.
	DefaultTimeout = 25 * time.Millisecond
	// MaxServos is the most that one sync read or write may name.
	MaxServos = 32
	// replyOverhead is the most bytes that frame a reply.
	replyOverhead = 11
)

// Port is what a Bus needs of a serial port. A Read that times out returns 0 and no error.
type Port interface {
	io.ReadWriteCloser
	ResetInputBuffer() error
	SetReadTimeout(time.Duration) error
}

// ReplyError says that a servo's reply was lost or corrupt.
type ReplyError struct {
	ID      byte
	Corrupt bool
}

func (e *ReplyError) Error() string {
	if e.Corrupt {
		return fmt.Sprintf("the reply of servo %d is garbled", e.ID)
	}
	return fmt.Sprintf("servo %d does not answer", e.ID)
}

// The error numbers in a Dynamixel's reply. Its top bit only says that the Faults register is set.
const (
	BadInstruction = 2
	BadCRC         = 3
	BadLength      = 5
	OverLimit      = 6
	NoAccess       = 7
	Alert          = 0x80
)

var refusals = map[byte]string{
	1: "it failed", BadInstruction: "the instruction is unknown", 4: "the value is out of range",
	BadLength: "the length is wrong", OverLimit: "the value is past a limit", NoAccess: "the register is locked",
}

// Bus is a chain of servos. It belongs to one goroutine at a time.
type Bus struct {
	*Make
	Path string
	// Timeout is how long replies may take, beyond their time on the wire.
	Timeout time.Duration
	// Retries is how often a request is repeated after a lost or corrupt reply.
	Retries int
	// Missed, if set, is told of every such reply.
	Missed func(*ReplyError)

	port            Port
	byteTime        time.Duration
	params, out, in []byte
}

// NewBus takes over a port that is open.
func NewBus(port Port, path string, m *Make, baud int) *Bus {
	return &Bus{
		Make: m, Path: path, Timeout: DefaultTimeout, Retries: 2,
		port: port, byteTime: 10 * time.Second / time.Duration(baud), in: make([]byte, 8*maxLength),
	}
}

// Close closes the port, and leaves the servos as they are.
func (b *Bus) Close() error { return b.port.Close() }

// Ping asks whether a servo is there.
func (b *Bus) Ping(id byte) error {
	size := 0
	if b.Make == Dynamixel {
		size = 3 // its model and firmware
	}
	return b.ask(Packet{ID: id, Code: Ping}, []byte{id}, size, func(int, []byte) {})
}

// Read copies a register, or a span of them, from a servo.
func (b *Bus) Read(id byte, r Register, into *Memory) error {
	take := func(_ int, data []byte) { copy(into[r.Address:], data) }
	return b.ask(Packet{id, Read, b.locate(r)}, []byte{id}, r.Size, take)
}

// SyncRead does the same for several servos, in one transaction.
func (b *Bus) SyncRead(ids []byte, r Register, into []Memory) error {
	b.params = append(b.locate(r), ids...)
	take := func(i int, data []byte) { copy(into[i][r.Address:], data) }
	return b.ask(Packet{Broadcast, SyncRead, b.params}, ids, r.Size, take)
}

// Write sets a register, and waits for the servo to confirm it.
func (b *Bus) Write(id byte, r Register, value int) error {
	b.params = r.Append(b.Word.Append(b.params[:0], r.Address), value)
	return b.ask(Packet{id, Write, b.params}, []byte{id}, 0, func(int, []byte) {})
}

// SyncWrite sets a register of several servos in one transaction. None of them confirms it.
func (b *Bus) SyncWrite(ids []byte, r Register, values []int) error {
	if len(ids) == 0 {
		return nil
	}
	b.params = b.locate(r)
	for i, id := range ids {
		b.params = r.Append(append(b.params, id), values[i])
	}
	return b.send(Packet{Broadcast, SyncWrite, b.params})
}

func (b *Bus) locate(r Register) []byte {
	b.params = b.Word.Append(b.Word.Append(b.params[:0], r.Address), r.Size)
	return b.params
}

func (b *Bus) send(p Packet) error {
	b.out = b.Append(b.out[:0], p)
	n, err := b.port.Write(b.out)
	if err == nil && n < len(b.out) {
		err = io.ErrShortWrite
	}
	return b.explain(err)
}

func (b *Bus) explain(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("the port %s is lost (%w); check its USB cable", b.Path, err)
}

// ask sends a request until each of ids has answered it with size bytes, which it passes to take.
func (b *Bus) ask(request Packet, ids []byte, size int, take func(int, []byte)) error {
	for attempt := 0; ; attempt++ {
		err := b.explain(b.port.ResetInputBuffer()) // a late reply must not pass for this one
		if err == nil {
			err = b.send(request)
		}
		if err == nil {
			err = b.receive(ids, size, take)
		}
		missed, is := errors.AsType[*ReplyError](err)
		if is && b.Missed != nil {
			b.Missed(missed)
		}
		if !is || attempt >= b.Retries {
			return err
		}
	}
}

// receive waits out the timeout even after a corrupt reply, so that a retry does not talk over the rest.
func (b *Bus) receive(ids []byte, size int, take func(int, []byte)) error {
	onWire := time.Duration(len(b.out)+len(ids)*(size+replyOverhead)) * b.byteTime
	deadline := time.Now().Add(b.Timeout + onWire)
	var answered [MaxServos]bool
	pending, corrupt := b.in[:0], false
	for late := false; ; {
		p, rest, err := b.Parse(pending)
		pending = rest
		if errors.Is(err, ErrCorrupt) {
			corrupt = true
			continue
		}
		if err == nil {
			i := slices.Index(ids, p.ID)
			data, fits, err := b.content(p, size)
			if i < 0 || !fits {
				if i >= 0 && err != nil {
					return err
				}
				corrupt = corrupt || i >= 0
				continue
			}
			take(i, data)
			if answered[i] = true; !slices.Contains(answered[:len(ids)], false) {
				return nil
			}
			continue
		}
		if late {
			return &ReplyError{ID: ids[slices.Index(answered[:], false)], Corrupt: corrupt || len(pending) > 0}
		}
		// The last read starts after the deadline, so that our own lateness is not blamed on a servo.
		left := max(time.Until(deadline), 0)
		late = left == 0
		if pending, err = b.readMore(pending, left); err != nil {
			return b.explain(err)
		}
	}
}

func (b *Bus) readMore(pending []byte, wait time.Duration) ([]byte, error) {
	if err := b.port.SetReadTimeout(wait); err != nil {
		return nil, err
	}
	kept := copy(b.in, pending)
	n, err := b.port.Read(b.in[kept:])
	return b.in[:kept+n], err
}

// content returns the data of a reply, whether they are what was asked for, and the servo's refusal.
func (b *Bus) content(p Packet, size int) (data []byte, fits bool, refusal error) {
	if b.Make == Feetech {
		return p.Params, len(p.Params) == size, nil
	}
	if p.Code != Status || len(p.Params) == 0 {
		return nil, false, nil
	}
	number := p.Params[0] &^ Alert
	if reason, refused := refusals[number]; refused {
		return nil, false, fmt.Errorf("servo %d refuses: %s", p.ID, reason)
	}
	return p.Params[1:], number == 0 && len(p.Params) == 1+size, nil
}
