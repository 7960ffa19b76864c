package main

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/config"
)

// udpKind sends each message as one datagram: its topic, a newline, and the message as CDR.
var udpKind = bridges.Kind{
	Name:      "udp",
	Dialect:   bridges.ROS2,
	NewConfig: func() bridges.Config { return new(udpConfig) },
}

// udpConfig holds the keys of a robot file's transport table.
type udpConfig struct {
	Listen string `toml:"listen"`
	Peer   string `toml:"peer"`

	listen, peer netip.AddrPort
}

func (c *udpConfig) Check(string) (err error) {
	if c.listen, err = netip.ParseAddrPort(c.Listen); err != nil {
		return config.KeyErrorf("listen", "listen must be like 127.0.0.1:9870: %w", err)
	}
	if c.peer, err = netip.ParseAddrPort(c.Peer); err != nil {
		return config.KeyErrorf("peer", "peer must be like 127.0.0.1:9870: %w", err)
	}
	return nil
}

func (c *udpConfig) Open(options bridges.Options) (bridges.Transport, error) {
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(c.listen))
	if err != nil {
		return nil, err
	}
	t := &udp{socket: socket, peer: c.peer, options: options}
	t.reading.Go(t.read)
	return t, nil
}

type udp struct {
	socket   *net.UDPConn
	peer     netip.AddrPort
	options  bridges.Options
	handlers sync.Map // of func(payload []byte), by topic
	reading  sync.WaitGroup
}

func (t *udp) read() {
	for buffer := make([]byte, 1<<16); ; {
		size, from, err := t.socket.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		topic, payload, _ := bytes.Cut(buffer[:size], []byte("\n"))
		if handle, found := t.handlers.Load(string(topic)); found && from == t.peer {
			handle.(func([]byte))(payload)
		}
	}
}

func (t *udp) Subscribe(topic bridges.Topic, handle func(*bridges.Message)) error {
	message := topic.Type.New()
	t.handlers.Store(topic.Name, func(payload []byte) {
		if len(payload) > t.options.MaxMessage {
			t.options.Refusals.Oversized(topic.Name, len(payload), t.options.MaxMessage)
		} else if err := message.DecodeCDR(payload); err != nil {
			t.options.Refusals.Malformed(topic.Name, err)
		} else {
			handle(message)
		}
	})
	return nil
}

func (t *udp) Advertise(topic bridges.Topic) (bridges.Publisher, error) {
	if topic.Latched {
		return nil, fmt.Errorf("%s is latched, and UDP keeps nothing", topic.Name)
	}
	return udpPublisher{t, topic.Name}, nil
}

// Link has no connection to lose. The bridge still stops a robot whose state falls silent.
func (*udp) Link() error { return nil }

func (t *udp) Diagnose(topic string) string {
	if err := t.options.Refusals.Last(topic); err != nil {
		return "its messages are refused: " + err.Error()
	}
	return fmt.Sprintf("nothing comes from %v", t.peer)
}

func (t *udp) Close() error {
	defer t.reading.Wait()
	return t.socket.Close()
}

type udpPublisher struct {
	transport *udp
	topic     string
}

func (p udpPublisher) Publish(message *bridges.Message) error {
	payload, err := message.AppendCDR(nil)
	if err == nil {
		_, err = p.transport.socket.WriteToUDPAddrPort(append([]byte(p.topic+"\n"), payload...), p.transport.peer)
	}
	return err
}
