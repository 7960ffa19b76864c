package broker

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"
)

// The retained payloads of a presence topic.
const (
	Online  = "online"
	Offline = "offline"
)

const firstPause, longestPause = 100 * time.Millisecond, time.Second

// Options are what a Client needs beside its Config.
type Options struct {
	// Name starts the client's id.
	Name string
	Log  *slog.Logger
	// Oversized is told of each payload of more than MaxMessage bytes, which is discarded.
	MaxMessage int
	Oversized  func(topic string, size int)
	// Presence, if set, is a topic that says Online, and whose last will is Offline. The client says
	// Online again when another says Offline there, as the will of a dead forerunner does.
	Presence string
	// Subscriptions, by filter, are in place before the client shows itself on the broker.
	Subscriptions map[string]Handler
	// Optional are like Subscriptions, but the client carries on if the broker refuses one.
	Optional map[string]Handler
	// Connected, if set, is called once each connection has all its subscriptions. It must not block.
	Connected func()
	// Lost, if set, is called when such a connection has ended. It must not block.
	Lost func()
}

// Handler takes a message, whose payload it may keep. Retained says that the broker had stored it.
// Handlers are called one at a time, and must not block or publish.
type Handler func(topic string, payload []byte, retained bool)

// Client is a connection to a broker. It is safe for concurrent use. Its topics are the broker's
// own names: see [Config.Topic].
type Client struct {
	target  target
	timeout time.Duration
	options Options
	id      string
	stop    context.CancelFunc
	done    chan struct{}
	changed chan struct{} // the subscriptions have changed
	denied  chan struct{} // the presence topic says Offline

	down    atomic.Pointer[error]
	session atomic.Pointer[session]

	mu       sync.Mutex
	handlers map[string]Handler

	keeping sync.Mutex // held while a kept message is sent, so that the newest goes last
	kept    map[string][]byte
}

// session is one connection.
type session struct {
	paho.Client
	conn       *conn
	lost       chan error
	subscribed map[string]bool
}

// Dial starts to connect, and returns at once. It is no method, as public configs embed Config.
func Dial(c *Config, options Options) (*Client, error) {
	t, err := c.resolve()
	if err != nil {
		return nil, err
	}
	host := t.url.Hostname()
	local := host == "localhost" || net.ParseIP(host).IsLoopback()
	if t.password != "" && t.tls == nil && !local {
		options.Log.Warn("the broker's password crosses the network unencrypted; use tls://")
	}
	client := &Client{
		target:   t,
		timeout:  c.Timeout,
		options:  options,
		id:       "stride-" + options.Name + "-" + strings.ToLower(rand.Text()[:8]),
		done:     make(chan struct{}),
		changed:  make(chan struct{}, 1),
		handlers: map[string]Handler{},
		kept:     map[string][]byte{},
	}
	maps.Copy(client.handlers, options.Optional)
	maps.Copy(client.handlers, options.Subscriptions)
	if options.Presence != "" {
		client.kept[options.Presence], client.denied = []byte(Online), make(chan struct{}, 1)
		client.handlers[options.Presence] = client.onPresence
	}
	client.setDown(fmt.Errorf("%w to the broker at %v", ErrConnecting, t.url))
	var ctx context.Context
	ctx, client.stop = context.WithCancel(context.Background())
	go client.run(ctx)
	return client, nil
}

func (c *Client) onPresence(_ string, payload []byte, retained bool) {
	if !retained && string(payload) == Offline { // a retained one is older than this connection's Online
		nudge(c.denied)
	}
}

func nudge(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// ErrConnecting is wrapped by the error of Link until the first attempt to connect has ended.
var ErrConnecting = errors.New("still connecting")

// patience is how long the broker's program, or ours, may take over a message. The network has only the timeout.
func (c *Client) patience() time.Duration { return max(c.timeout, 2*time.Second) }

func (c *Client) setDown(err error) { c.down.Store(&err) }

// Link returns nil while the client is connected, and otherwise why it is not.
func (c *Client) Link() error { return *c.down.Load() }

// Address is the broker's address, for people.
func (c *Client) Address() string { return c.target.url.String() }

// Subscribe adds a subscription, for this connection and every later one.
func (c *Client) Subscribe(filter string, handle Handler) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.handlers[filter] = handle
	nudge(c.changed)
}

// Unsubscribe ends a subscription. Messages that are on their way may still come.
func (c *Client) Unsubscribe(filter string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.handlers, filter)
	nudge(c.changed)
}

// Publish sends a message now, or not at all.
func (c *Client) Publish(topic string, payload []byte) error {
	s := c.session.Load()
	if s == nil {
		return errors.Join(errors.New("not sent"), c.Link())
	}
	return s.publish(topic, bytes.Clone(payload), false, c.patience())
}

// Keep has the broker retain a message. It is sent again on each connection, as the broker may
// have been restarted.
func (c *Client) Keep(topic string, payload []byte) {
	c.keeping.Lock()
	defer c.keeping.Unlock()
	c.kept[topic] = bytes.Clone(payload)
	if s := c.session.Load(); s != nil {
		// a failure ends the connection, and the next one sends it
		_ = s.publish(topic, c.kept[topic], true, c.patience())
	}
}

// Retain has the broker retain a message, and waits until it says that it has. Unlike Keep, it sends it once.
func (c *Client) Retain(topic string, payload []byte) error {
	s := c.session.Load()
	if s == nil {
		return errors.Join(errors.New("not sent"), c.Link())
	}
	err := await(s.Publish(topic, 1, true, payload), c.patience())
	if err != nil {
		s.fail(err)
	}
	return err
}

// Close says goodbye to the broker.
func (c *Client) Close() {
	c.stop()
	<-c.done
}

func (c *Client) run(ctx context.Context) {
	defer close(c.done)
	defer c.setDown(errors.New("the connection to the broker is closed"))
	log, reported := c.options.Log, ""
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		wasUp, err := c.serve(ctx)
		if ctx.Err() != nil {
			return
		}
		what := "cannot connect to the broker"
		if err = simplify(err); wasUp {
			what, pause, reported = "lost the broker", firstPause, ""
		}
		c.setDown(fmt.Errorf("%s at %v: %w", what, c.target.url, err))
		if err.Error() != reported {
			reported = err.Error()
			log.Warn(what+"; trying again", "broker", c.Address(), "cause", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

// simplify drops the local port from an error, so that the same cause reads the same each time.
func simplify(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	if errors.Is(err, io.EOF) {
		return errors.New("it closed the connection")
	}
	return err
}

// serve makes one connection, and keeps it until it fails or ctx is done.
func (c *Client) serve(ctx context.Context) (wasUp bool, err error) {
	s, err := c.connect(ctx)
	if err != nil {
		return false, err
	}
	defer func() {
		c.session.Store(nil)
		if ctx.Err() != nil {
			c.leave(s)
		}
		s.conn.abort()
		s.Disconnect(0)
	}()
	if err := c.subscribe(s); err != nil {
		return false, err
	}
	if err := c.restore(s); err != nil {
		return false, err
	}
	c.setDown(nil)
	c.options.Log.Info("connected to the broker", "broker", c.Address())
	if c.options.Connected != nil {
		c.options.Connected()
	}
	if c.options.Lost != nil {
		defer c.options.Lost()
	}
	return true, c.watch(ctx, s)
}

// watch returns why a connection has ended.
func (c *Client) watch(ctx context.Context, s *session) (err error) {
	ticker := time.NewTicker(c.timeout / 10)
	defer ticker.Stop()
	for err == nil {
		select {
		case <-ticker.C:
			if s.conn.queue.Age() > c.timeout {
				err = fmt.Errorf("a message has not reached it within %v; "+
					"the network is down, or too slow for this timeout",
					c.timeout)
			}
		case <-ctx.Done():
			err = ctx.Err()
		case err = <-s.lost:
		case <-c.changed:
			err = c.subscribe(s)
		case <-c.denied:
			c.Keep(c.options.Presence, []byte(Online))
		}
	}
	return err
}

func (c *Client) connect(ctx context.Context) (*session, error) {
	conn, err := dial(ctx, c.target, c.options)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, conn.abort)()
	s := &session{conn: conn, lost: make(chan error, 1), subscribed: map[string]bool{}}
	const mqtt311 = 4
	patience := c.patience()
	options := paho.NewClientOptions().AddBroker(c.Address()).SetClientID(c.id).SetProtocolVersion(mqtt311).
		SetUsername(c.target.username).SetPassword(c.target.password).SetCleanSession(true).SetAutoReconnect(false).
		SetKeepAlive(patience).SetPingTimeout(patience).SetWriteTimeout(patience).SetConnectTimeout(connectTimeout).
		SetCustomOpenConnectionFn(func(*url.URL, paho.ClientOptions) (net.Conn, error) { return conn, nil }).
		SetConnectionLostHandler(func(_ paho.Client, err error) { s.fail(err) })
	if c.options.Presence != "" {
		options.SetWill(c.options.Presence, Offline, 0, true)
	}
	s.Client = paho.NewClient(options)
	if err := await(s.Connect(), connectTimeout); err != nil {
		conn.abort()
		return nil, err
	}
	return s, nil
}

func (c *Client) subscribe(s *session) error {
	c.mu.Lock()
	handlers := maps.Clone(c.handlers)
	c.mu.Unlock()
	for filter := range s.subscribed {
		if handlers[filter] == nil {
			delete(s.subscribed, filter)
			if err := await(s.Unsubscribe(filter), max(c.timeout, connectTimeout)); err != nil {
				return err
			}
		}
	}
	for _, filter := range slices.Sorted(maps.Keys(handlers)) {
		if s.subscribed[filter] {
			continue
		}
		token := s.Subscribe(filter, 0, func(_ paho.Client, m paho.Message) {
			handlers[filter](m.Topic(), m.Payload(), m.Retained())
		})
		if err := await(token, max(c.timeout, connectTimeout)); err != nil {
			return err
		}
		const refused = 0x80
		needed := filter != c.options.Presence && c.options.Optional[filter] == nil
		if s.subscribed[filter] = true; needed && token.(*paho.SubscribeToken).Result()[filter] == refused {
			return fmt.Errorf("it does not let us subscribe to %s", filter)
		}
	}
	return nil
}

// restore opens a session to publishers, and sends the kept messages.
func (c *Client) restore(s *session) error {
	c.keeping.Lock()
	defer c.keeping.Unlock()
	c.session.Store(s)
	for _, topic := range slices.Sorted(maps.Keys(c.kept)) {
		if err := s.publish(topic, c.kept[topic], true, c.patience()); err != nil {
			return err
		}
	}
	return nil
}

// leave waits until the broker has all that was sent. It answers a message at QoS 1 in its turn.
func (c *Client) leave(s *session) {
	if c.options.Presence != "" {
		_ = await(s.Publish(c.options.Presence, 1, true, Offline), c.patience())
	}
	const milliseconds = 250
	s.Disconnect(milliseconds)
}

func (s *session) publish(topic string, payload []byte, retain bool, timeout time.Duration) error {
	err := await(s.Publish(topic, 0, retain, payload), timeout)
	if err != nil {
		s.fail(err) // it may still be on its way, and must not arrive late
	}
	return err
}

func (s *session) fail(err error) {
	select {
	case s.lost <- err:
	default:
	}
	s.conn.abort()
}

func await(token paho.Token, timeout time.Duration) error {
	if !token.WaitTimeout(timeout) {
		return fmt.Errorf("it did not answer within %v", timeout)
	}
	return token.Error()
}
