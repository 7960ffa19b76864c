package fleet

import (
	"context"
	"errors"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/network/broker"
	"github.com/stride-rl/stride/msgs"
)

const (
	smallestPart, firstPart, largestPart = 4 << 10, 16 << 10, 256 << 10
	// partTime is about how long a part should fill the link, which pings and stops must share.
	partTime = 200 * time.Millisecond
	// quietFor is the time with no announcement after which the hub is taken for gone, or for an older one.
	quietFor = 4 * statusEvery
)

// puller fetches the hub's newest weights, one part at a time, so nothing queues on a slow link. It
// finishes the weights that it has begun, and then skips to the newest.
type puller struct {
	link     Link
	client   *broker.Client
	refusals *bridges.Refusals
	name     string // the actor's, with its suffix
	deliver  func(*msgs.Weights)
	// The messages of each topic, and news that the broker or the learner has come or gone.
	announcements, parts, wholes chan arrival
	again, lost                  chan struct{}
	learner                      func() bool

	// The rest belongs to run.
	offered, had announcement // had may have been refused
	request      pull
	askedAt      time.Time // zero unless a part is awaited
	partSize     pacer
	policy       []byte // the parts so far

	announced, listening bool // since the last news; to weightsTopic
	since                time.Time
	quiet                time.Duration
}

func newPuller(link Link, refusals *bridges.Refusals, name string) *puller {
	return &puller{
		link: link, refusals: refusals, name: name, again: make(chan struct{}, 1), lost: make(chan struct{}, 1),
		announcements: make(chan arrival, 8), parts: make(chan arrival, 8), wholes: make(chan arrival, 8),
		since: time.Now(), quiet: quietFor,
		partSize: pacer{
			bytes: firstPart, smallest: smallestPart, largest: largestPart, target: partTime, fastest: link.Timeout,
		},
	}
}

func into(arrivals chan<- arrival) broker.Handler {
	return func(topic string, payload []byte, _ bool) { offer(arrivals, arrival{topic, payload}) }
}

func (p *puller) run(ctx context.Context) error {
	ticker := time.NewTicker(statusEvery)
	defer ticker.Stop()
	for {
		var message arrival
		var err error
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		case <-p.again:
			p.announced, p.since, p.askedAt = false, time.Now(), time.Time{}
		case <-p.lost:
			p.stopListening()
		case message = <-p.announcements:
			err = p.hear(message.payload)
		case message = <-p.parts:
			err = p.takePart(message)
		case message = <-p.wholes:
			err = p.takeWhole(message.payload)
		}
		if err != nil {
			p.refusals.Malformed(message.topic, err)
		}
		p.listen()
		p.ask()
	}
}

func (p *puller) hear(payload []byte) error {
	var offered announcement
	_, err := unseal(payload, &offered)
	if err == nil {
		p.offered, p.announced, p.quiet = offered, true, quietFor
	}
	return err
}

// listen subscribes to whole weights only while no hub offers parts. They may be more than the link can
// carry, so each try waits longer.
func (p *puller) listen() {
	switch {
	case p.listening && p.announced:
		p.stopListening()
	case !p.listening && !p.announced && time.Since(p.since) > p.quiet && p.client.Link() == nil:
		p.listening, p.quiet = true, min(2*p.quiet, longestPause)
		p.client.Subscribe(p.link.Topic(weightsTopic), into(p.wholes))
	}
}

func (p *puller) stopListening() {
	p.listening, p.since = false, time.Now()
	p.client.Unsubscribe(p.link.Topic(weightsTopic))
}

// ask requests the next part, unless one is on its way.
func (p *puller) ask() {
	if !p.announced || !p.offered.Ready || p.offered == p.had && len(p.policy) == 0 {
		return
	}
	if !p.askedAt.IsZero() {
		if time.Since(p.askedAt) < p.link.Timeout/2 {
			return
		}
		p.partSize.bytes = smallestPart
	}
	p.request.Serial++
	p.request.Offset, p.request.Length = len(p.policy), p.partSize.bytes
	p.askedAt = time.Now()
	_ = p.client.Publish(p.link.Topic(pullTopic+p.name), seal(p.request, nil)) // the next connection asks again
}

func (p *puller) takePart(message arrival) error {
	var header part
	body, err := unseal(message.payload, &header)
	if err != nil || header.Serial != p.request.Serial || p.askedAt.IsZero() {
		return err
	}
	if header.Offset == 0 {
		p.request.Weights, p.policy = header.Weights, nil
	}
	if header.Weights != p.request.Weights || header.Offset != len(p.policy) {
		return errors.New("it is not the part that was asked for")
	}
	p.partSize.observe(time.Since(p.askedAt), len(body) == p.request.Length)
	p.policy, p.askedAt = append(p.policy, body...), time.Time{}
	if len(p.policy) < header.Size && header.Size <= p.link.MaxMessage {
		return nil
	}
	policy := p.policy
	p.policy, p.had = nil, announcement{true, header.Weights}
	p.offered = p.had // the last announcement may be older than these
	if header.Size > p.link.MaxMessage {
		p.refusals.Oversized(message.topic, header.Size, p.link.MaxMessage)
		return nil
	}
	return p.accept(header.Weights, policy)
}

func (p *puller) takeWhole(payload []byte) error {
	if len(payload) == 0 { // the retained message has been cleared
		return nil
	}
	var header weightsHeader
	policy, err := unseal(payload, &header)
	if err != nil {
		return err
	}
	p.quiet = quietFor
	// What a learner left behind may be older than what it gave us.
	if p.announced || p.had.Ready && !p.learner() && header.Number < p.had.Weights.Number {
		return nil
	}
	p.had = announcement{true, header}
	return p.accept(header, policy)
}

// accept checks the checksum. The policy node checks the weights against the Spec.
func (p *puller) accept(header weightsHeader, policy []byte) error {
	w := &msgs.Weights{Number: header.Number, Policy: policy, Checksum: header.Checksum, Explore: header.Explore}
	if w.Sum() != w.Checksum {
		return errors.New("the checksum of the weights is wrong")
	}
	p.deliver(w)
	return nil
}
