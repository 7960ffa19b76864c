package broker

import (
	"bufio"
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"time"

	"github.com/stride-rl/stride/internal/network/sendqueue"
)

// connectTimeout bounds each step of making a connection.
const connectTimeout = 5 * time.Second

// conn is a connection that passes over oversized messages without holding them in memory, which
// the MQTT library cannot do.
type conn struct {
	net.Conn
	queue     *sendqueue.Conn
	in        *bufio.Reader
	limit     int
	oversized func(topic string, size int)
	left      int // bytes of the packet that is being passed on
}

func dial(ctx context.Context, t target, options Options) (*conn, error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	plain, err := new(net.Dialer).DialContext(ctx, "tcp", t.url.Host)
	if err != nil {
		return nil, err
	}
	// However the connection ends, the system must not deliver what a broken link held up.
	err = plain.(*net.TCPConn).SetLinger(0)
	queue := sendqueue.Wrap(plain.(*net.TCPConn))
	c := &conn{Conn: queue, queue: queue, limit: options.MaxMessage, oversized: options.Oversized}
	if t.tls != nil && err == nil {
		secure := tls.Client(queue, t.tls)
		c.Conn, err = secure, secure.HandshakeContext(ctx)
	}
	if err != nil {
		c.abort()
		return nil, err
	}
	c.in = bufio.NewReader(c.Conn)
	return c, nil
}

// abort closes the connection, and discards what has not been sent.
func (c *conn) abort() { c.queue.Abort() }

func (c *conn) Read(p []byte) (int, error) {
	for c.left == 0 {
		if err := c.nextPacket(); err != nil {
			return 0, err
		}
	}
	n, err := c.in.Read(p[:min(len(p), c.left)])
	c.left -= n
	return n, err
}

// nextPacket looks at a fixed header: a byte of type and flags, then the length of the rest.
func (c *conn) nextPacket() error {
	const longestHeader, publishAtQoS0, typeAndQoS, maxControl = 5, 0x30, 0xf6, 1 << 16
	for size := 2; size <= longestHeader; size++ {
		header, err := c.in.Peek(size)
		if err != nil {
			return err
		}
		length, complete := binary.Uvarint(header[1:])
		switch {
		case complete == 0:
			continue
		case header[0]&typeAndQoS == publishAtQoS0:
			return c.weigh(size, int(length))
		case length > maxControl:
			return errors.New("the peer is not an MQTT broker, or is out of order")
		}
		c.left = size + int(length)
		return nil
	}
	return errors.New("the peer is not an MQTT broker")
}

// weigh passes a published message on, or discards it if its payload is over the limit.
func (c *conn) weigh(header, length int) error {
	if length <= c.limit {
		c.left = header + length
		return nil
	}
	start, err := c.in.Peek(header + 2)
	if err != nil {
		return err
	}
	nameLength := int(binary.BigEndian.Uint16(start[header:]))
	payload := length - 2 - nameLength
	if payload <= c.limit {
		c.left = header + length
		return nil
	}
	lead := make([]byte, header+2+nameLength)
	if _, err := io.ReadFull(c.in, lead); err != nil {
		return err
	}
	c.oversized(string(lead[header+2:]), payload)
	_, err = c.in.Discard(payload)
	return err
}
