// Package console lets `stride topic` and `stride param` reach a running graph: through a socket
// that only its user can open, or through an MQTT broker.
package console

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/nodes"
)

// version is that of the protocol. Requests and replies are JSON.
const version = 1

const (
	maxRequest = 1 << 20
	maxReply   = 64 << 20
	echoDepth  = 256
)

// Verb is what a request asks for.
type Verb string

// The verbs. Echo is answered with each message of a topic, and the others once.
const (
	Topics   Verb = "topics"  // a list of nodes.TopicInfo
	Params   Verb = "params"  // a list of nodes.ParamInfo
	Publish  Verb = "publish" // Value is the message, in JSON
	SetParam Verb = "set"
	Echo     Verb = "echo"
	stopVerb Verb = "stop" // see [Stop]
)

// Request is a question or an order for a graph.
type Request struct {
	Verb  Verb   `json:"verb"`
	Name  string `json:"name,omitempty"` // of a topic or a parameter
	Value string `json:"value,omitempty"`
}

// Reply is one answer.
type Reply struct {
	Data json.RawMessage `json:"data,omitempty"`
	// Dropped counts the messages that an echo has been too slow for.
	Dropped uint64 `json:"dropped,omitempty"`
}

// Graph is a running graph, as a client sees it.
type Graph interface {
	Name() string
	// Ask calls each with every reply, until the last, an error from each, or the end of ctx.
	Ask(ctx context.Context, request Request, each func(Reply) error) error
}

// Get asks a graph a question that has one answer.
func Get[T any](ctx context.Context, g Graph, request Request) (answer T, err error) {
	err = g.Ask(ctx, request, func(r Reply) error { return json.Unmarshal(r.Data, &answer) })
	return answer, err
}

type wireRequest struct {
	Version int    `json:"version"`
	ID      string `json:"id,omitempty"`
	Request
}

type wireReply struct {
	Reply
	Error    string `json:"error,omitempty"`
	BadInput bool   `json:"bad_input,omitempty"`
	Last     bool   `json:"last,omitempty"`
}

// deliver hands a reply to a client's function, and reports whether the exchange is over.
func deliver(data []byte, each func(Reply) error) (over bool, err error) {
	var r wireReply
	switch err := json.Unmarshal(data, &r); {
	case err != nil:
		return true, fmt.Errorf("the graph's reply is malformed: %w", err)
	case r.BadInput:
		return true, inputerr.Mark(errors.New(r.Error))
	case r.Error != "":
		return true, errors.New(r.Error)
	case len(r.Data) > 0: // an echo also sends empty replies, to show that it lives
		err = each(r.Reply)
		return r.Last || err != nil, err
	}
	return r.Last, nil
}

// server answers requests.
type server struct {
	graph    *nodes.Graph
	name     string // on a broker
	readOnly bool
}

func encode(value any) []byte {
	data, err := json.Marshal(value)
	if err != nil { // JSON has no NaN, and a NaN is just what someone may be looking for
		data, _ = json.Marshal(fmt.Sprintf("%+v", value))
	}
	return data
}

func (s server) serve(ctx context.Context, r wireRequest, send func([]byte) error) {
	data, err := s.answer(ctx, r, send)
	last := wireReply{Last: true}
	switch {
	case ctx.Err() != nil && r.Verb == Echo:
		last.Error = "the graph has ended"
	case err != nil:
		last.Error, last.BadInput = err.Error(), inputerr.Is(err)
	default:
		last.Data = encode(data)
	}
	_ = send(encode(last)) // the client has gone
}

func (s server) answer(ctx context.Context, r wireRequest, send func([]byte) error) (any, error) {
	if r.Version > version {
		return nil, fmt.Errorf("the graph speaks version %d of the console's protocol, not %d; upgrade it",
			version, r.Version)
	}
	order := r.Verb == SetParam || r.Verb == Publish || r.Verb == stopVerb
	if s.readOnly && order && (r.Verb == SetParam || stopType(r.Request) != eStopType) {
		return nil, inputerr.Errorf("this console is read-only, but for pressing the e-stop")
	}
	switch r.Verb {
	case Topics:
		return s.graph.Topics(), nil
	case Params:
		return s.graph.Params(), nil
	case SetParam:
		return true, s.graph.SetParam(r.Name, r.Value)
	case Publish:
		return true, s.graph.PublishJSON(r.Name, []byte(r.Value))
	case stopVerb:
		return s.stop(r.Request)
	case Echo:
		return nil, s.echo(ctx, r.Name, send)
	}
	return nil, inputerr.Errorf(noVerb+" %.40q", r.Verb)
}

func (s server) echo(ctx context.Context, topic string, send func([]byte) error) error {
	tap, err := s.graph.Tap(topic, echoDepth)
	if err != nil {
		return err
	}
	defer tap.Close()
	for ctx.Err() == nil {
		wait, cancel := context.WithTimeout(ctx, heartbeat)
		message, err := tap.Next(wait)
		cancel()
		reply := wireReply{Reply: Reply{Dropped: tap.Dropped()}}
		if err == nil {
			reply.Data = encode(message)
		}
		if err := send(encode(reply)); err != nil {
			return err
		}
	}
	return nil
}
