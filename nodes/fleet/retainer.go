package fleet

import (
	"context"
	"log/slog"
	"time"

	"github.com/stride-rl/stride/internal/network/broker"
)

const (
	// largestWhole is under the 2,000,000 bytes at which Mosquitto 2.1 drops a client.
	largestWhole = 1_900_000
	longestPause = 10 * time.Minute
)

// retainer has the broker retain the newest weights as one message: for actors of an older release, and
// those that start after the learner has ended. It has a connection of its own, which the broker may drop
// for a message that is too large.
type retainer struct {
	client *broker.Client
	topic  string
	log    *slog.Logger
	cache  *weightsCache
	// needed reports whether an actor is there that pulls no parts.
	needed    func() bool
	connected chan struct{}

	retained *cachedWeights // what the broker holds
	cleared  bool           // it is known to hold nothing
}

func (r *retainer) dial(link Link) (err error) {
	r.topic, r.connected = link.Topic(weightsTopic), make(chan struct{}, 1)
	r.client, err = broker.Dial(&link.Connection, broker.Options{
		Name: "weights", Log: slog.New(slog.DiscardHandler), Oversized: func(string, int) {},
		Connected: func() { offer(r.connected, struct{}{}) },
	})
	return err
}

func (r *retainer) run(ctx context.Context) error {
	for pause := time.Duration(0); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(pause + statusEvery/5):
		}
		began := time.Now()
		if err := r.update(false); err == nil {
			pause = time.Since(began) // half of a slow link stays free
		} else if pause = min(max(4*pause, time.Second), longestPause); pause > time.Second {
			r.log.Warn("the broker does not take the weights as one message, which actors of an older release need; "+
				"upgrade them, or raise its max_packet_size", "bytes", len(r.cache.latest().policy), "cause", err)
		}
	}
}

// update sends large weights only if they are needed, or the last.
func (r *retainer) update(last bool) error {
	select {
	case <-r.connected: // the broker may have been restarted
		r.retained, r.cleared = nil, false
	default:
	}
	newest, connected := r.cache.latest(), r.client.Link() == nil
	if newest == nil || newest == r.retained || !connected {
		return nil
	}
	large := len(newest.policy) > largestWhole
	skip := large && !last && !r.needed()
	if large && !r.cleared && (skip || r.retained == nil) {
		// What it holds, such as a warm-up's order to act at random, must not stand for the newest.
		if err := r.client.Retain(r.topic, nil); err != nil {
			return err
		}
		r.retained, r.cleared = nil, true
	}
	if skip {
		return nil
	}
	err := r.client.Retain(r.topic, seal(newest.weightsHeader, newest.policy))
	if err == nil {
		r.retained, r.cleared = newest, false
	}
	return err
}

func (r *retainer) close() {
	_ = r.update(true) // a broker with a limit refuses large ones
	r.client.Close()
}
