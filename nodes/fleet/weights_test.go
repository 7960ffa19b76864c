package fleet

import (
	"bytes"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/network/broker"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
)

// packetLimit is the default of Mosquitto 2.1.
var packetLimit = []string{"allow_anonymous true", "max_packet_size 2000000"}

func weightsOf(number uint64, size int) *msgs.Weights {
	w := &msgs.Weights{Number: number, Policy: make([]byte, size), Explore: true}
	_, _ = rand.NewChaCha8([32]byte{byte(number)}).Read(w.Policy)
	w.Checksum = w.Sum()
	return w
}

func (p *pair) awaitWeights(want *msgs.Weights) {
	p.t.Helper()
	graphtest.Until(p.t, "the weights come", func() bool { return p.weights.Last().Number == want.Number })
	if got := p.weights.Last(); !bytes.Equal(got.Policy, want.Policy) || got.Explore != want.Explore {
		p.t.Fatalf("weights %d came changed", want.Number)
	}
}

// releasedActor pulls nothing, and records the whole weights that it is sent.
func (p *pair) releasedActor() *graphtest.Recorder[weightsHeader] {
	got := new(graphtest.Recorder[weightsHeader])
	client := must(broker.Dial(&p.link.Connection, broker.Options{
		Name: "old", Log: slog.New(slog.DiscardHandler), MaxMessage: 128 << 20, Presence: actorTopic + "old",
		Subscriptions: map[string]broker.Handler{weightsTopic: func(_ string, payload []byte, _ bool) {
			var header weightsHeader
			if _, err := unseal(payload, &header); err == nil {
				_ = got.Add(&header)
			}
		}},
	}))
	p.t.Cleanup(client.Close)
	return got
}

func TestLargeWeightsPassABrokersPacketLimit(t *testing.T) {
	t.Parallel()
	p := newPair(t, packetLimit...)
	p.link.MaxMessage = 13_000_000
	p.startActor(spec, 1<<20)
	for _, w := range []*msgs.Weights{weightsOf(1, 0), weightsOf(2, 12_750_000)} {
		p.learner.Publish(w)
		p.awaitWeights(w)
	}
	p.learner.Publish(weightsOf(3, 13_000_001))
	graphtest.Until(t, "they are over max_message", func() bool { return p.uplink.Last().Oversized == 1 })

	// What an older actor needs is refused, and costs the others nothing.
	p.releasedActor()
	p.hubLog.Await(t, "max_packet_size")
	last := weightsOf(4, 3_000_000)
	p.learner.Publish(last)
	p.awaitWeights(last)
	logs := p.log.String() + p.hubLog.String()
	if strings.Contains(logs, "lost the") || len(p.weights.All()) != 3 {
		t.Errorf("after %d weights the logs say\n%s", len(p.weights.All()), logs)
	}
}

func TestWholeWeightsReachOlderActorsAndThoseThatStartAfterTheEnd(t *testing.T) {
	t.Parallel()
	p := newPair(t)
	p.link.MaxMessage = 4 << 20
	old, last := p.releasedActor(), weightsOf(2, 3_000_000)
	for _, w := range []*msgs.Weights{weightsOf(1, 1000), last} {
		p.learner.Publish(w)
		graphtest.Until(t, "the older actor has them", func() bool { return old.Last().Checksum == w.Checksum })
	}
	must(0, p.hub.Stop())
	p.startActor(spec, 1<<20)
	p.awaitWeights(last)
}

func TestAnOlderHubIsFollowedButNotItsDamagedWeights(t *testing.T) {
	t.Parallel()
	p := newPair(t)
	must(0, p.hub.Stop())
	whole := func(w *msgs.Weights) []byte { return seal(weightsHeader{w.Number, w.Checksum, w.Explore}, w.Policy) }
	first, next := weightsOf(2, 10), weightsOf(3, 10)
	p.peer.Keep(weightsTopic, whole(first))
	p.startActor(spec, 1<<20)
	p.awaitWeights(first)
	wrongSum := seal(weightsHeader{Number: 3, Checksum: 1}, next.Policy)
	for _, bad := range [][]byte{whole(next)[:40], wrongSum, make([]byte, leastMaxMessage+1)} {
		must(0, p.peer.Publish(weightsTopic, bad))
	}
	graphtest.Until(t, "they are counted", func() bool {
		s := p.uplink.Last()
		return s.Malformed == 2 && s.Oversized == 1
	})
	must(0, p.peer.Publish(weightsTopic, whole(next)))
	if p.awaitWeights(next); len(p.weights.All()) != 2 {
		t.Errorf("the policy was given %+v", p.weights.All())
	}
}

// slowLink relays one connection to a broker, whose answers come at 200 kB a second.
func slowLink(t *testing.T, address string) string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	var relaying sync.WaitGroup
	t.Cleanup(func() {
		_ = listener.Close()
		relaying.Wait()
	})
	relaying.Go(func() {
		near, err := listener.Accept()
		if err != nil {
			return
		}
		defer near.Close()
		far := must(net.Dial("tcp", address))
		relaying.Go(func() {
			defer far.Close()
			_, _ = io.Copy(far, near)
		})
		for buffer := make([]byte, 4000); err == nil; {
			n, readErr := far.Read(buffer)
			time.Sleep(time.Duration(n) * time.Second / 200_000)
			if _, err = near.Write(buffer[:n]); readErr != nil {
				return
			}
		}
	})
	return listener.Addr().String()
}

func TestASlowActorFinishesItsWeightsAndSkipsToTheNewest(t *testing.T) {
	t.Parallel()
	p := newPair(t)
	p.link.Broker = slowLink(t, p.link.Broker)
	p.startActor(spec, 1<<20)
	p.log.Await(t, "the learner is there")
	// They come at ten times what the link carries, until one has arrived.
	var last *msgs.Weights
	for number := uint64(1); len(p.weights.All()) == 0 && number < 1000; number++ {
		last = weightsOf(number, 200_000)
		p.learner.Publish(last)
		time.Sleep(100 * time.Millisecond)
	}
	p.awaitWeights(last)
	if got := len(p.weights.All()); got > 3 || last.Number < 4 || last.Number > 900 {
		t.Errorf("the actor took %d of %d weights", got, last.Number)
	}
}
