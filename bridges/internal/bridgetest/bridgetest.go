// Package bridgetest drives a transport in tests, with messages written as JSON.
package bridgetest

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

// MaxMessage is the limit on messages from peers.
const MaxMessage = 4096

// End is a transport that is open until the test ends.
type End struct {
	bridges.Transport
	Log      *testpeer.Transcript
	Refusals *bridges.Refusals

	t       *testing.T
	dialect bridges.Dialect
}

// Open opens a transport, and shows its log if the test fails.
func Open(t *testing.T, dialect bridges.Dialect, config bridges.Config, name string) *End {
	t.Helper()
	e := &End{Log: new(testpeer.Transcript), t: t, dialect: dialect}
	log := slog.New(slog.NewTextHandler(e.Log, nil))
	e.Refusals = bridges.NewRefusals(log)
	options := bridges.Options{Name: name, Log: log, MaxMessage: MaxMessage, Refusals: e.Refusals}
	var err error
	if e.Transport, err = config.Open(options); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("log of %s, whose link is %v:\n%s", name, e.Link(), e.Log)
		}
		e.must(e.Close())
	})
	return e
}

func (e *End) must(err error) {
	e.t.Helper()
	if err != nil {
		e.t.Fatal(err)
	}
}

// Topic returns a topic of a built-in type.
func (e *End) Topic(name, typeName string) bridges.Topic {
	e.t.Helper()
	typ, err := rosmsg.Builtin(e.dialect, typeName)
	e.must(err)
	return bridges.Topic{Name: name, Type: typ}
}

// Latched returns a latched topic of a built-in type.
func (e *End) Latched(name, typeName string) bridges.Topic {
	topic := e.Topic(name, typeName)
	topic.Latched = true
	return topic
}

// Listen subscribes to a topic. The transcript gets a line for each message.
func (e *End) Listen(topic bridges.Topic) *testpeer.Transcript {
	e.t.Helper()
	heard := new(testpeer.Transcript)
	e.must(e.Subscribe(topic, func(m *bridges.Message) { fmt.Fprintln(heard, m.String()) }))
	return heard
}

// Speak advertises a topic, and returns a function that publishes on it.
func (e *End) Speak(topic bridges.Topic) func(json string) error {
	e.t.Helper()
	publisher, err := e.Advertise(topic)
	e.must(err)
	return func(json string) error {
		m := topic.Type.New()
		e.must(m.DecodeJSON([]byte(json)))
		return publisher.Publish(m)
	}
}

// Client is the client of a service or an action.
type Client struct {
	bridges.Caller
	end  *End
	kind *bridges.Type
}

// Client advertises a service or an action of a built-in type.
func (e *End) Client(name, typeName string) Client {
	e.t.Helper()
	topic := e.Topic(name, typeName)
	publisher, err := e.Advertise(topic)
	e.must(err)
	return Client{publisher.(bridges.Caller), e, topic.Type}
}

// Send sends a request or a goal, as soon as the server can be reached.
func (c Client) Send(json string) Client {
	c.end.t.Helper()
	m := c.kind.New()
	c.end.must(m.DecodeJSON([]byte(json)))
	testpeer.Eventually(c.end.t, json+" is sent", func() bool { return c.end.Link() == nil && c.Publish(m) == nil })
	return c
}

// Ends waits for the outcome, which must be a failure with some text in it, or for "", a success.
func (c Client) Ends(failure string) {
	c.end.t.Helper()
	testpeer.Eventually(c.end.t, "it ends", func() bool { return !errors.Is(c.Outcome(), bridges.ErrPending) })
	if err := c.Outcome(); (err == nil) != (failure == "") || !strings.Contains(fmt.Sprint(err), failure) {
		c.end.t.Fatalf("the outcome of %s is %v, want %q", c.kind.Name, err, failure)
	}
}

// AwaitLink waits until the link is down with some text in its cause, or for "", up.
func (e *End) AwaitLink(cause string) {
	e.t.Helper()
	testpeer.Eventually(e.t, fmt.Sprintf("the link's trouble is %q", cause), func() bool {
		if err := e.Link(); err != nil {
			return cause != "" && strings.Contains(err.Error(), cause)
		}
		return cause == ""
	})
}

// AwaitDiagnosis waits until the reason given for a topic's silence has some text in it.
func (e *End) AwaitDiagnosis(topic, text string) {
	e.t.Helper()
	last := ""
	testpeer.Eventually(e.t, topic+" is diagnosed with "+text, func() bool {
		if diagnosis := e.Diagnose(topic); diagnosis != last {
			last = diagnosis
			e.t.Logf("%s: %s", topic, diagnosis)
		}
		return strings.Contains(last, text)
	})
}

// AwaitRefusals waits until more than one message has been counted as oversized, and as malformed.
func (e *End) AwaitRefusals() {
	e.t.Helper()
	testpeer.Eventually(e.t, "both sorts of refusal are counted", func() bool {
		oversized, malformed := e.Refusals.Counts()
		return oversized > 1 && malformed > 1
	})
}

// Repeat publishes a message until some text has been heard.
func Repeat(t *testing.T, publish func(string) error, json string, heard fmt.Stringer, text string) {
	t.Helper()
	testpeer.Eventually(t, "we hear "+text, func() bool {
		_ = publish(json) // it fails until a subscriber has connected
		return strings.Contains(heard.String(), text)
	})
}
