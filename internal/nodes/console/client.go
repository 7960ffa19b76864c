package console

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"path"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/bridges/mqtt"
	"github.com/stride-rl/stride/internal/network/broker"
)

// Remote is a client's connection to the graphs on a broker.
type Remote struct {
	config mqtt.Connection
	client *broker.Client
	id     string
	asked  atomic.Int64
	// waiting holds a chan []byte for each request under way, by the last part of its id.
	waiting sync.Map

	mu     sync.Mutex
	online map[string]bool // of every graph that the broker remembers
}

// Dial connects to a broker, and fails if the first attempt does.
func Dial(ctx context.Context, config mqtt.Connection) (r *Remote, err error) {
	r = &Remote{config: config, id: rand.Text(), online: map[string]bool{}}
	r.client, err = broker.Dial(&config, broker.Options{
		Name: "cli", Log: slog.New(slog.DiscardHandler), MaxMessage: maxReply, Oversized: func(string, int) {},
		Subscriptions: map[string]broker.Handler{
			config.Topic(presenceTopic + "+"):      r.onPresence,
			config.Topic(replyTopic + r.id + "/+"): r.onReply,
		},
	})
	if err != nil {
		return nil, err
	}
	for err = r.client.Link(); errors.Is(err, broker.ErrConnecting) && ctx.Err() == nil; err = r.client.Link() {
		time.Sleep(2 * time.Millisecond)
	}
	if err == nil {
		// A message to ourselves comes back behind the retained ones that say who is there.
		err = r.exchange(ctx, "the broker", false, func(id string) error {
			return r.client.Publish(config.Topic(replyTopic+id), encode(wireReply{Last: true}))
		}, nil)
	}
	if err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

// Close disconnects.
func (r *Remote) Close() { r.client.Close() }

func (r *Remote) onPresence(topic string, payload []byte, _ bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if delete(r.online, path.Base(topic)); len(payload) > 0 {
		r.online[path.Base(topic)] = string(payload) == broker.Online
	}
}

func (r *Remote) onReply(topic string, payload []byte, _ bool) {
	if replies, found := r.waiting.Load(path.Base(topic)); found {
		offer(replies.(chan []byte), payload)
	}
}

// Graphs lists the graphs whose consoles are connected to the broker.
func (r *Remote) Graphs() []Graph { return r.graphs(true) }

// Offline lists the graphs that the broker takes for gone. It may be wrong.
func (r *Remote) Offline() []Graph { return r.graphs(false) }

// Graph returns the graph of a name, whether or not it is there.
func (r *Remote) Graph(name string) Graph { return remoteGraph{r, name} }

func (r *Remote) graphs(online bool) []Graph {
	r.mu.Lock()
	defer r.mu.Unlock()
	var graphs []Graph
	for _, name := range slices.Sorted(maps.Keys(r.online)) {
		if r.online[name] == online {
			graphs = append(graphs, r.Graph(name))
		}
	}
	return graphs
}

// expect makes the id of a request, and collects its replies until forget is called.
func (r *Remote) expect(depth int) (id string, replies chan []byte, forget func()) {
	number, replies := fmt.Sprint(r.asked.Add(1)), make(chan []byte, depth)
	r.waiting.Store(number, replies)
	return r.id + "/" + number, replies, func() { r.waiting.Delete(number) }
}

// exchange sends a request, again at each heartbeat if it repeats, and delivers its replies.
func (r *Remote) exchange(
	ctx context.Context, peer string, repeats bool, send func(id string) error, each func(Reply) error,
) error {
	depth := 1
	if repeats {
		depth = 16 * echoDepth
	}
	id, replies, forget := r.expect(depth)
	defer forget()
	ticker := time.NewTicker(heartbeat)
	defer ticker.Stop()

	err := send(id)
	for heard := time.Now(); err == nil; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case reply := <-replies:
			if over, err := deliver(reply, each); over {
				return err
			}
			heard = time.Now()
		case <-ticker.C:
			if len(replies) == 0 && time.Since(heard) > patience {
				return errors.Join(fmt.Errorf("%s does not answer", peer), r.client.Link())
			} else if repeats {
				err = send(id)
			}
		}
	}
	return err
}

type remoteGraph struct {
	*Remote
	name string
}

func (g remoteGraph) Name() string { return g.name }

func (g remoteGraph) Ask(ctx context.Context, request Request, each func(Reply) error) error {
	return g.exchange(ctx, "graph "+g.name, request.Verb == Echo, func(id string) error {
		return g.client.Publish(g.config.Topic(requestTopic+g.name), encode(wireRequest{version, id, request}))
	}, each)
}
