package console

import (
	"context"
	"encoding/json"
	"errors"
	"path"
	"regexp"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/mqtt"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/network/broker"
	"github.com/stride-rl/stride/nodes"
)

// Type is the node that serves a graph's console through a broker.
var Type = nodes.NewType(
	"console",
	"lets `stride topic` and `stride param` reach the graph through a broker",
	DefaultConfig(),
	setUp,
)

func init() { nodes.Register(Type) }

// The broker's topics, each followed by the name of a graph or the id of a request.
const (
	presenceTopic = "stride/graphs/"
	requestTopic  = "stride/requests/"
	replyTopic    = "stride/replies/"
)

// everyGraph stands for a graph's name in a stop that all must obey. No graph can be called so.
const everyGraph = "*"

const maxEchoes = 16

// Config is the console node's config.
type Config struct {
	mqtt.Connection
	// the graph's name for 'stride topic' and 'stride param'
	Graph string `toml:"graph"`
	// refuse every order but pressing the e-stop
	ReadOnly bool `toml:"read_only"`
}

// DefaultConfig returns the defaults.
func DefaultConfig() Config { return Config{Connection: mqtt.Connection{Timeout: time.Second}} }

var (
	namePattern = regexp.MustCompile(`^[\w.@-]{1,100}$`)
	idPattern   = regexp.MustCompile(`^\w{1,64}/\d{1,18}$`)
)

// Validate reports the first key with an unusable value.
func (c Config) Validate() error {
	if !namePattern.MatchString(c.Graph) {
		return tomlfile.KeyErrorf("graph", "it needs a name for the graph, of letters, digits, _, - and .")
	}
	return c.Check("")
}

type remote struct {
	setup    *nodes.Setup
	config   Config
	client   *broker.Client
	refusals *bridges.Refusals
	requests chan queued
	// A stop waits behind no other request. stopCount counts those that have come.
	stops     chan wireRequest
	stopCount atomic.Uint64

	mu     sync.Mutex
	echoes map[string]*time.Timer // each ends its echo, unless the client asks again
}

// queued is a request, and how many stops had come before it.
type queued struct {
	wireRequest
	stopCount uint64
}

func setUp(s *nodes.Setup, config Config) (nodes.Node, error) {
	s.Expendable()
	return &remote{
		setup: s, config: config, refusals: bridges.NewRefusals(s.Log()),
		requests: make(chan queued, 64), stops: make(chan wireRequest, 64), echoes: map[string]*time.Timer{},
	}, nil
}

// Run answers stops at once, and other requests in the order that they come.
func (r *remote) Run(ctx context.Context) (err error) {
	c := &r.config
	r.client, err = broker.Dial(&c.Connection, broker.Options{
		Name: "console", Log: r.setup.Log(), Presence: c.Topic(presenceTopic + c.Graph), MaxMessage: maxRequest,
		Oversized:     func(topic string, size int) { r.refusals.Oversized(topic, size, maxRequest) },
		Subscriptions: map[string]broker.Handler{c.Topic(requestTopic + c.Graph): r.onRequest},
		Optional:      map[string]broker.Handler{c.Topic(requestTopic + everyGraph): r.onRequest},
	})
	if err != nil {
		return err
	}
	defer r.client.Close()
	var serving sync.WaitGroup
	defer serving.Wait()
	serving.Go(func() { r.serveStops(ctx) })
	for {
		select {
		case <-ctx.Done():
			return nil
		case request := <-r.requests:
			if request.Verb == Publish && request.stopCount != r.stopCount.Load() { // it might undo the stop
				_ = r.reply(request.ID, encode(wireReply{Last: true, Error: "a stop has overtaken this order"}))
			} else if request.Verb != Echo {
				r.serve(ctx, request.wireRequest)
			} else if lease, release := r.lease(ctx, request.ID); lease != nil {
				serving.Go(func() {
					defer release()
					r.serve(lease, request.wireRequest)
				})
			}
		}
	}
}

func (r *remote) serveStops(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case request := <-r.stops:
			r.serve(ctx, request)
		}
	}
}

func (r *remote) onRequest(topic string, payload []byte, retained bool) {
	var request wireRequest
	err := json.Unmarshal(payload, &request)
	switch {
	case retained: // an old order must never arm a robot that has just started
		err = errors.New("a request must not be retained")
	case err == nil && !idPattern.MatchString(request.ID):
		err = errors.New("it has no proper id")
	case err == nil && path.Base(topic) == everyGraph && request.Verb != stopVerb:
		err = errors.New("only a stop may go to every graph")
	}
	if err != nil {
		r.refusals.Malformed(topic, err)
		return
	}
	// If a queue is full, the client will say that it got no answer.
	if request.Verb == stopVerb || request.Verb == Publish && stopType(request.Request) != "" {
		r.stopCount.Add(1)
		offer(r.stops, request)
	} else {
		offer(r.requests, queued{request, r.stopCount.Load()})
	}
}

func offer[T any](to chan<- T, value T) {
	select {
	case to <- value:
	default:
	}
}

func (r *remote) serve(ctx context.Context, request wireRequest) {
	s := server{graph: r.setup.Graph(), name: r.config.Graph, readOnly: r.config.ReadOnly}
	s.serve(ctx, request, func(reply []byte) error { return r.reply(request.ID, reply) })
}

func (r *remote) reply(id string, reply []byte) error {
	return r.client.Publish(r.config.Topic(replyTopic+id), reply)
}

// lease prolongs an echo, or returns the context for a new one.
func (r *remote) lease(ctx context.Context, id string) (lease context.Context, release func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if timer, running := r.echoes[id]; running {
		timer.Reset(patience)
		return nil, nil
	}
	if len(r.echoes) >= maxEchoes {
		return nil, nil
	}
	lease, cancel := context.WithCancel(ctx)
	r.echoes[id] = time.AfterFunc(patience, cancel)
	return lease, func() {
		cancel()
		r.mu.Lock()
		defer r.mu.Unlock()
		r.echoes[id].Stop()
		delete(r.echoes, id)
	}
}
