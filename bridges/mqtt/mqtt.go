// Package mqtt carries a robot's topics through an MQTT broker, as JSON or CDR. Importing it
// registers the kind of transport "mqtt".
package mqtt

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/network/broker"
)

func init() {
	newConfig := func() bridges.Config { return new(DefaultConfig()) }
	bridges.Register(bridges.Kind{Name: "mqtt", Dialect: bridges.ROS2, NewConfig: newConfig})
}

// Connection says how to reach a broker: its address, a prefix for topics, TLS and credentials.
type Connection = broker.Config

// Config is the transport table of a robot file.
type Config struct {
	Connection
	// json, or cdr as ROS 2 encodes messages; types are those of ROS 2 in both
	Encoding string `toml:"encoding" oneof:"json,cdr"`
}

// DefaultConfig returns the defaults, which name no broker.
func DefaultConfig() Config {
	return Config{Connection: Connection{Timeout: 250 * time.Millisecond}, Encoding: "json"}
}

// Check reports a bad value, and makes relative paths start from dir.
func (c *Config) Check(dir string) error {
	if err := tomlfile.Check(c); err != nil {
		return err
	}
	return c.Connection.Check(dir)
}

// Open starts to connect. The retained topic stride/NAME/status says "online" while it is
// connected; its last will is "offline".
func (c *Config) Open(options bridges.Options) (bridges.Transport, error) {
	t := &transport{config: *c, refusals: options.Refusals}
	var err error
	t.client, err = broker.Dial(&c.Connection, broker.Options{
		Name:       options.Name,
		Log:        options.Log,
		Presence:   c.Topic("stride/" + options.Name + "/status"),
		MaxMessage: options.MaxMessage,
		Oversized: func(topic string, size int) {
			options.Refusals.Oversized(t.ourName(topic), size, options.MaxMessage)
		},
	})
	if err != nil {
		return nil, err
	}
	return t, nil
}

type transport struct {
	config        Config
	client        *broker.Client
	refusals      *bridges.Refusals
	subscriptions sync.Map // of *subscription, by the broker's name for the topic
}

type subscription struct {
	name    string
	outcome atomic.Int32 // of the last message
}

const (
	unheard = iota
	accepted
	onlyRetained
	refused
)

// ourName returns the robot file's name for a topic that is being refused.
func (t *transport) ourName(topic string) string {
	if s, found := t.subscriptions.Load(topic); found {
		s.(*subscription).outcome.Store(refused)
		return s.(*subscription).name
	}
	return topic
}

func (t *transport) Subscribe(topic bridges.Topic, handle func(*bridges.Message)) error {
	var needed []*rosmsg.Path
	for _, text := range topic.Needed {
		path, err := topic.Type.Path(text)
		if err != nil {
			return err
		}
		needed = append(needed, path)
	}
	s, message := &subscription{name: topic.Name}, topic.Type.New()
	var handling sync.Mutex // one connection's last call may meet the next one's first
	t.subscriptions.Store(t.config.Topic(topic.Name), s)
	t.client.Subscribe(t.config.Topic(topic.Name), func(_ string, payload []byte, retained bool) {
		handling.Lock()
		defer handling.Unlock()
		if retained && !topic.Latched { // it may be days old
			s.outcome.Store(onlyRetained)
		} else if err := t.decode(message, payload, needed); err != nil {
			s.outcome.Store(refused)
			t.refusals.Malformed(topic.Name, err)
		} else {
			s.outcome.Store(accepted)
			handle(message)
		}
	})
	return nil
}

func (t *transport) decode(m *bridges.Message, payload []byte, needed []*rosmsg.Path) error {
	if t.config.Encoding == "cdr" {
		return m.DecodeCDR(payload)
	}
	if len(payload) == 0 && len(needed) == 0 {
		payload = []byte("{}")
	}
	if err := m.DecodeJSON(payload); err != nil {
		return err
	}
	for _, path := range needed {
		if !given(path.Get(m)) {
			return fmt.Errorf("its JSON leaves out %q, or a part of it", path)
		}
	}
	return nil
}

// given reports whether the JSON held a value and, if that is a message, all its fields.
func given(v rosmsg.Value) bool {
	for i := 0; !v.IsArray() && v.FieldAt(i).Valid(); i++ {
		if field := v.FieldAt(i); field.Kind() != rosmsg.String && !given(field) {
			return false
		}
	}
	return v.Given()
}

func (t *transport) Advertise(topic bridges.Topic) (bridges.Publisher, error) {
	return &publisher{transport: t, name: t.config.Topic(topic.Name), latched: topic.Latched}, nil
}

type publisher struct {
	*transport
	name    string
	latched bool
	buffer  []byte
}

func (p *publisher) Publish(m *bridges.Message) (err error) {
	if p.config.Encoding == "json" {
		p.buffer = m.AppendJSON(p.buffer[:0])
	} else if p.buffer, err = m.AppendCDR(p.buffer[:0]); err != nil {
		return err
	}
	if p.latched {
		p.client.Keep(p.name, p.buffer)
		return nil
	}
	return p.client.Publish(p.name, p.buffer)
}

// Shared marks it as a [bridges.Shared].
func (t *transport) Shared() {}

func (t *transport) Link() error { return t.client.Link() }

func (t *transport) Diagnose(topic string) string {
	if err := t.Link(); err != nil {
		return err.Error()
	}
	name := t.config.Topic(topic)
	s, found := t.subscriptions.Load(name)
	if !found {
		return "it is not subscribed to"
	}
	switch s.(*subscription).outcome.Load() {
	case accepted:
		return "messages came before, so its publisher has stopped, or the network is failing"
	case onlyRetained:
		return "the broker has only an old, retained message for it; if it seldom changes, set latched = true"
	case refused:
		encoding := strings.ToUpper(t.config.Encoding)
		return fmt.Sprintf("its messages are refused as %s: %v", encoding, t.refusals.Last(topic))
	}
	return fmt.Sprintf("nothing is published on %s at %s; "+
		"check the robot's broker, its topic (a leading slash counts), and the broker's access list",
		name, t.client.Address())
}

func (t *transport) Close() error {
	t.client.Close()
	return nil
}
