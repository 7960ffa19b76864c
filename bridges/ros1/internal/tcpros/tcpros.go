// Package tcpros is the transport of ROS 1 topics and services: a header each way, then frames
// that each start with their length. Headers are goroslib's. Frames are read and written here, with
// limits and without allocating, because their types are known only at run time.
package tcpros

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	"github.com/bluenviron/goroslib/v2/pkg/protocommon"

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

// Header is what a peer says first. It stays a map, as the time that goroslib takes to fill a
// struct from one grows with the square of a key's length.
type Header protocommon.HeaderRaw

// Accepts reports whether the peer that sent the header can use a type with the given sum.
func (h Header) Accepts(md5 string) bool { return h["md5sum"] == md5 || h["md5sum"] == "*" }

// parseHeader takes fields that have all arrived, since goroslib allocates whatever a length claims.
func parseHeader(fields []byte) (Header, error) {
	raw, err := protocommon.HeaderRawDecode(bytes.NewReader(AppendFrame(nil, fields)))
	if err != nil {
		return nil, fmt.Errorf("%w: its header cannot be read: %w", ErrMalformed, err)
	}
	return Header(raw), nil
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
	release := context.AfterFunc(ctx, func() { conn.Close() })
	return &Conn{socket: s, in: bufio.NewReaderSize(s, 16<<10), release: release}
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
func Dial(ctx context.Context, address string, ours protocommon.Header) (*Conn, Header, error) {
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

// WriteHeader sends our header, which is a pointer to one of those in goroslib's prototcp.
func (c *Conn) WriteHeader(h protocommon.Header) error {
	var data bytes.Buffer
	if err := protocommon.HeaderEncode(&data, h); err != nil {
		return err
	}
	return c.Send(data.Bytes())
}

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
