// Package wiretest is a transport in memory, for tests on a fake clock. Importing it registers the
// kind of transport "wire".
package wiretest

import (
	"sync"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/testing/graphtest"
)

func init() {
	newConfig := func() bridges.Config { return new(config) }
	bridges.Register(bridges.Kind{Name: "wire", Dialect: bridges.ROS2, NewConfig: newConfig})
}

var current *Wire

type config struct{}

func (*config) Check(string) error                              { return nil }
func (*config) Open(bridges.Options) (bridges.Transport, error) { return current, nil }

// Wire is a transport whose other end is the test.
type Wire struct {
	Sent graphtest.Recorder[Sent]
	// OnSend, if it is set before the graph starts, is called with each message before that is recorded.
	OnSend func(*bridges.Message)

	handlers sync.Map // of func(string), by topic
}

// Sent is a message that a node has published.
type Sent struct {
	Topic     string
	Value     float32 // of its field "data"
	At, Stamp time.Duration
}

// New returns the wire that nodes open from now on.
func New() *Wire {
	current = new(Wire)
	return current
}

// Now is the time as stamps have it.
func Now() time.Duration { return time.Duration(time.Now().UnixNano()) }

// Deliver hands a message to the subscriber of a topic, which must have one.
func (w *Wire) Deliver(topic, json string) {
	handle, _ := w.handlers.Load(topic)
	handle.(func(string))(json)
}

// Link is always up.
func (w *Wire) Link() error { return nil }

// Diagnose has one answer for every topic.
func (w *Wire) Diagnose(string) string { return "it is unplugged" }

// Close does nothing.
func (w *Wire) Close() error { return nil }

// Subscribe keeps the handler for Deliver.
func (w *Wire) Subscribe(topic bridges.Topic, handle func(*bridges.Message)) error {
	w.handlers.Store(topic.Name, func(json string) {
		if m := topic.Type.New(); m.DecodeJSON([]byte(json)) == nil {
			handle(m)
		}
	})
	return nil
}

// Advertise returns a publisher that records in Sent.
func (w *Wire) Advertise(topic bridges.Topic) (bridges.Publisher, error) {
	return publisher{w, topic.Name}, nil
}

type publisher struct {
	wire  *Wire
	topic string
}

func (p publisher) Publish(m *bridges.Message) error {
	if p.wire.OnSend != nil {
		p.wire.OnSend(m)
	}
	value, stamp := float32(m.Field("data").Float()), m.Field("header").Field("stamp").Time()
	return p.wire.Sent.Add(&Sent{Topic: p.topic, Value: value, At: Now(), Stamp: stamp})
}
