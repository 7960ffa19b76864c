// Package tcpros is the transport of ROS 1 topics and services: a header each way, then frames
// that each start with their length.
package tcpros

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/format/rosmsg"
)

const (
	// MaxHeader is the most bytes in a header, which may hold a type's whole definition.
	MaxHeader = rosmsg.MaxDefinition + 1<<16
	// patience is how long a peer has to connect and to send its header.
	patience = 10 * time.Second
)

// ErrMalformed marks bytes that are not TCPROS.
var ErrMalformed = errors.New("it is not TCPROS")

// keepAlive finds a peer that has vanished within about four seconds.
var keepAlive = net.KeepAliveConfig{Enable: true, Idle: time.Second, Interval: time.Second, Count: 3}

// Header is what each end says first.
type Header map[string]string

// Accepts reports whether the peer that sent the header can use a type with the given sum.
func (h Header) Accepts(md5 string) bool { return h["md5sum"] == md5 || h["md5sum"] == "*" }

func (h Header) encode() []byte {
	var fields []byte
	for _, key := range slices.Sorted(maps.Keys(h)) {
		fields = AppendFrame(fields, []byte(key+"="+h[key]))
	}
	return AppendFrame(nil, fields)
}

func parseHeader(data []byte) (Header, error) {
	h := Header{}
	for len(data) > 0 {
		if len(data) < 4 || uint64(binary.LittleEndian.Uint32(data)) > uint64(len(data)-4) {
			return nil, fmt.Errorf("%w: a field runs past the end of its header", ErrMalformed)
		}
		end := 4 + int(binary.LittleEndian.Uint32(data))
		key, value, found := strings.Cut(string(data[4:end]), "=")
		if !found {
			return nil, fmt.Errorf("%w: a field of its header has no =", ErrMalformed)
		}
		h[key], data = value, data[end:]
	}
	return h, nil
}

// AppendFrame appends a payload after its length.
func AppendFrame(dst, payload []byte) []byte {
	return append(binary.LittleEndian.AppendUint32(dst, uint32(len(payload))), payload...)
}

// AppendMessage appends a message as a frame.
func AppendMessage(dst []byte, m *rosmsg.Message) ([]byte, error) {
	start := len(dst)
	dst, err := m.AppendROS1(append(dst, 0, 0, 0, 0))
	if err != nil {
		return nil, err
	}
	binary.LittleEndian.PutUint32(dst[start:], uint32(len(dst)-start-4))
	return dst, nil
}

// Oversized is the error for a frame beyond the limit. Its value is the frame's size.
type Oversized int

// Error gives the size.
func (o Oversized) Error() string { return fmt.Sprintf("a message of %d bytes is too large", int(o)) }

// Conn is a connection with TCP_NODELAY set, as Go sets it on all of them.
type Conn struct {
	*socket
	in      *bufio.Reader
	length  [4]byte
	frame   []byte
	release func() bool
}

// Wrap takes over a connection, and closes it when ctx ends.
func Wrap(ctx context.Context, conn *net.TCPConn) *Conn {
	_ = conn.SetKeepAliveConfig(keepAlive) // without it, a vanished peer is found later
	s := newSocket(conn)
	return &Conn{socket: s, in: bufio.NewReaderSize(s, 16<<10), release: context.AfterFunc(ctx, func() { conn.Close() })}
}

// Close closes the connection.
func (c *Conn) Close() error {
	c.release()
	return c.TCPConn.Close()
}

// Refusal is the reason that a peer gave for turning a connection down.
type Refusal string

// Error gives the peer's own words.
func (r Refusal) Error() string { return fmt.Sprintf("it refuses us: %.400s", string(r)) }

// Dial connects and swaps headers. The connection closes when ctx ends.
func Dial(ctx context.Context, address string, ours Header) (*Conn, Header, error) {
	raw, err := (&net.Dialer{Timeout: patience}).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, nil, err
	}
	c := Wrap(ctx, raw.(*net.TCPConn))
	var theirs Header
	if err = c.WriteHeader(ours); err == nil {
		theirs, err = c.ReadHeader()
	}
	if reason, refused := theirs["error"]; refused {
		err = Refusal(reason)
	}
	if err != nil {
		c.Close()
		return nil, nil, err
	}
	return c, theirs, nil
}

// WriteHeader sends our header.
func (c *Conn) WriteHeader(h Header) error { return c.Send(h.encode()) }

// Send writes bytes, and gives up on a peer that does not take them.
func (c *Conn) Send(data []byte) error {
	_ = c.SetWriteDeadline(time.Now().Add(patience)) // if it is closed, the write says so
	_, err := c.Write(data)
	return err
}

// ReadHeader reads the peer's header.
func (c *Conn) ReadHeader() (Header, error) {
	_ = c.SetReadDeadline(time.Now().Add(patience)) // if it is closed, the read says so
	defer func() { _ = c.SetReadDeadline(time.Time{}) }()
	data, err := c.ReadFrame(MaxHeader)
	if size, ok := errors.AsType[Oversized](err); ok {
		return nil, fmt.Errorf("%w: its header claims %d bytes", ErrMalformed, int(size))
	} else if err != nil {
		return nil, err
	}
	return parseHeader(data)
}

// ReadByte reads the byte that comes before a service's response.
func (c *Conn) ReadByte() (byte, error) { return c.in.ReadByte() }

// ReadFrame returns the next payload, which lasts until the next call. One beyond the limit is
// left unread, with the error Oversized.
func (c *Conn) ReadFrame(limit int) ([]byte, error) {
	if _, err := io.ReadFull(c.in, c.length[:]); err != nil {
		return nil, err
	}
	size := int(binary.LittleEndian.Uint32(c.length[:]))
	if size > limit {
		return nil, Oversized(size)
	}
	c.frame = slices.Grow(c.frame[:0], size)[:size]
	_, err := io.ReadFull(c.in, c.frame)
	return c.frame, err
}

// Skip passes over an oversized frame. A size that no real message has means that the stream is
// out of step, and is an error.
func (c *Conn) Skip(size Oversized) error {
	if size > rosmsg.MaxSize {
		return size
	}
	_, err := c.in.Discard(int(size))
	return err
}
