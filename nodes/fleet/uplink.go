package fleet

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/network/broker"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

const (
	// flushEvery bounds what a killed actor loses.
	flushEvery = 250 * time.Millisecond
	// linger is how long an actor that is ending waits for a learner to store the rest.
	linger = 10 * time.Second
)

// UplinkConfig is the uplink node's config.
type UplinkConfig struct {
	Link
	// a folder of the actor's own, where experience waits for the learner
	Spool string `toml:"spool" path:"output"`
	// its size in bytes at which the robot is stopped, as nothing is thrown away
	MaxSpool int64 `toml:"max_spool" above:"0"`
}

// DefaultUplinkConfig returns the defaults.
func DefaultUplinkConfig() UplinkConfig {
	return UplinkConfig{Link: defaultLink(128 << 20), MaxSpool: 8 << 30}
}

// Validate reports the first key with an unusable value.
func (c UplinkConfig) Validate() error {
	if c.Spool == "" {
		return tomlfile.KeyErrorf("spool",
			"it needs a spool: a folder for experience that the learner has not stored yet")
	}
	if err := tomlfile.Check(c); err != nil {
		return err
	}
	return c.check()
}

// UplinkStatus is the state of an uplink.
type UplinkStatus struct {
	// Trouble says why the learner is out of reach, or is empty.
	Trouble string `json:"trouble,omitempty"`
	// Steps counts those spooled since the start, and Pending the bytes that await a receipt.
	Steps   uint64 `json:"steps"`
	Pending int64  `json:"pending"`
	Weights uint64 `json:"weights"` // the number of the newest
	// Oversized and Malformed count the messages that were refused.
	Oversized uint64 `json:"oversized"`
	Malformed uint64 `json:"malformed"`
}

// UplinkStatusTopic is published four times a second.
var UplinkStatusTopic = nodes.Topic[UplinkStatus]{Name: "uplink_status", Latched: true, Exclusive: true}

type uplink struct {
	setup    *nodes.Setup
	config   UplinkConfig
	weights  *nodes.Publisher[msgs.Weights]
	statuses *nodes.Publisher[UplinkStatus]
	refusals *bridges.Refusals
	// suffix follows the robot's name in what is sent. It is new at every start, so no episode
	// number is used twice for one name, whatever became of the spool and however actors are named.
	suffix string
	spool  *spool

	newest           atomic.Pointer[msgs.Weights]
	weightsCame      chan struct{}
	learner          atomic.Bool
	steps            atomic.Uint64
	started          chan struct{} // closed once the robot is known, and the next three are set
	client           *broker.Client
	sender           *sender
	puller           *puller
	stop, senderDone chan struct{}

	mu            sync.Mutex
	codec         *replaylog.Codec
	cameras       msgs.Cameras
	body, scratch []byte
	entries       int
	names         struct{ own, sent string }
}

func setUpUplink(s *nodes.Setup, config UplinkConfig) (nodes.Node, error) {
	u := &uplink{
		setup:       s,
		config:      config,
		weights:     nodes.Advertise(s, nodes.WeightsTopic),
		statuses:    nodes.Advertise(s, UplinkStatusTopic),
		refusals:    bridges.NewRefusals(s.Log()),
		suffix:      "." + strings.ToLower(rand.Text()[:8]),
		weightsCame: make(chan struct{}, 1),
		started:     make(chan struct{}),
		stop:        make(chan struct{}),
		senderDone:  make(chan struct{}),
	}
	nodes.Subscribe(s, nodes.SpecTopic, nodes.Inline, u.onRobot)
	nodes.Subscribe(s, nodes.StepTopic, nodes.Queued, u.onStep)
	nodes.Subscribe(s, nodes.MarkTopic, nodes.Queued, u.onMark).Optional()
	return u, nil
}

// Open takes the spool.
func (u *uplink) Open(context.Context) (err error) {
	if u.spool, err = openSpool(u.config.Spool); err == nil && u.spool.size() > 0 {
		u.setup.Log().Info("the spool holds experience from before, which goes first", "bytes", u.spool.size())
	}
	return err
}

func (u *uplink) onRobot(robot *msgs.Robot) (err error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.sender != nil {
		return nil
	}
	if u.codec, err = replaylog.NewCodec(robot.Spec); err != nil {
		return err
	}
	u.cameras = slices.Clone(robot.Spec.Cameras)
	spec, err := json.Marshal(robot.Spec)
	if err != nil {
		return err
	}
	name := notInTopic.ReplaceAllString(robot.Name, "_")
	c := newSender(u.spool, u.setup.Log(), spec, u.config.Timeout)
	p := newPuller(u.config.Link, u.refusals, name+u.suffix)
	again := func() {
		offer(c.again, struct{}{})
		offer(p.again, struct{}{})
	}
	u.client, err = u.config.dial(broker.Options{
		Name: name, Log: u.setup.Log(), Presence: actorTopic + name,
		Connected: again, Lost: func() { offer(p.lost, struct{}{}) },
		Subscriptions: map[string]broker.Handler{
			learnerTopic: func(_ string, payload []byte, _ bool) {
				u.onLearner(string(payload) == broker.Online)
				again()
			},
			receiptTopic + p.name: func(topic string, payload []byte, _ bool) { u.onReceipt(c, topic, payload) },
		},
		Optional: map[string]broker.Handler{newestTopic: into(p.announcements), partTopic + p.name: into(p.parts)},
	}, u.refusals)
	if err != nil {
		return err
	}
	p.client, p.deliver, p.learner, u.puller = u.client, u.onWeights, u.learner.Load, p
	c.send = func(message []byte) error {
		return u.client.Publish(u.config.Topic(experienceTopic+name+u.suffix), message)
	}
	u.sender = c
	go func() {
		defer close(u.senderDone)
		c.run(u.stop, u.giveUp)
	}()
	close(u.started)
	return nil
}

func (u *uplink) onLearner(online bool) {
	switch was := u.learner.Swap(online); {
	case online && !was:
		u.setup.Log().Info("the learner is there")
	case was && !online:
		u.setup.Log().Warn("lost the learner: it has ended, or lost the broker; " +
			"carrying on with the last policy, and spooling")
	}
}

func (u *uplink) onReceipt(c *sender, topic string, payload []byte) {
	var r receipt
	if _, err := unseal(payload, &r); err != nil {
		u.refusals.Malformed(topic, err)
		return
	}
	offer(c.receipts, r)
}

func (u *uplink) onWeights(w *msgs.Weights) {
	if old := u.newest.Swap(w); old == nil || old.Number != w.Number || old.Checksum != w.Checksum {
		offer(u.weightsCame, struct{}{})
	}
}

func (u *uplink) onStep(step *msgs.Step) error {
	u.steps.Add(1)
	return u.add(func() (err error) {
		sent := *step
		sent.Robot = u.rename(step.Robot)
		u.body, u.scratch, err = appendStep(u.body, u.scratch, &sent, u.codec)
		return err
	})
}

func (u *uplink) onMark(mark *msgs.Mark) error {
	return u.add(func() (err error) {
		sent := *mark
		sent.Robot = u.rename(mark.Robot)
		u.body, err = appendEntry(u.body, markEntry, func(out []byte) ([]byte, error) {
			return u.codec.AppendMark(out, sent)
		})
		return err
	})
}

func (u *uplink) rename(robot string) string {
	if u.names.own != robot || u.names.sent == "" {
		u.names.own, u.names.sent = robot, robot+u.suffix
	}
	return u.names.sent
}

// add has extend add a step or a mark to the batch, under the mutex.
func (u *uplink) add(extend func() error) error {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.sender == nil {
		return errors.New("experience came before any robot had published its Spec")
	}
	if err := extend(); err != nil {
		return err
	}
	if u.entries++; !batchFull(u.entries, len(u.body), u.cameras) {
		return nil
	}
	return u.spoolBatch()
}

// spoolBatch closes the batch. The mutex is held.
func (u *uplink) spoolBatch() error {
	if u.entries == 0 {
		return nil
	}
	batch := seal(json.RawMessage(u.sender.spec), u.body)
	u.body, u.entries = u.body[:0], 0
	u.codec.Restart()
	defer offer(u.sender.more, struct{}{})
	return u.spool.add(batch)
}

func (u *uplink) flush() error {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.spoolBatch()
}

// Run closes batches on time, and hands weights to the policy.
func (u *uplink) Run(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return nil
	case <-u.started:
	}
	u.setup.Go(u.puller.run)
	u.setup.Go(u.passWeights)
	ticker := time.NewTicker(flushEvery)
	defer ticker.Stop()
	for began, told := time.Now(), false; ; {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
		if err := u.flush(); err != nil {
			return err
		}
		status := u.status()
		u.statuses.Publish(&status)
		if told = told || u.learner.Load(); !told && u.client.Link() == nil && time.Since(began) > resendAfter {
			told = true
			u.setup.Log().Warn("no learner is on the broker yet; check that it runs, with the same prefix")
		}
		full := ""
		if status.Pending > u.config.MaxSpool {
			full = fmt.Sprintf("the spool %s is full (max_spool): "+
				"the learner has been away too long, or cannot keep up", u.config.Spool)
		}
		u.setup.Fault(full)
	}
}

// passWeights has a goroutine of its own, as in lockstep the policy loads them on the publisher's.
func (u *uplink) passWeights(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-u.weightsCame:
			u.weights.Publish(u.newest.Load())
		}
	}
}

func (u *uplink) status() UplinkStatus {
	s := UplinkStatus{Steps: u.steps.Load(), Pending: u.sender.pending.Load()}
	if err := u.client.Link(); err != nil {
		s.Trouble = err.Error()
	} else if !u.learner.Load() {
		s.Trouble = "no learner is on the broker"
	}
	if w := u.newest.Load(); w != nil {
		s.Weights = w.Number
	}
	s.Oversized, s.Malformed = u.refusals.Counts()
	return s
}

// giveUp says how long an actor that is ending may wait for receipts.
func (u *uplink) giveUp() <-chan time.Time {
	switch err := u.client.Link(); {
	case err == nil && u.learner.Load():
		return time.After(linger)
	case errors.Is(err, broker.ErrConnecting):
		return time.After(time.Second)
	}
	return time.After(0)
}

// Close spools the last steps, and gives a learner that is there the time to store them.
func (u *uplink) Close() error {
	if u.sender == nil {
		return u.spool.close()
	}
	err := errors.Join(u.flush(), u.spool.seal())
	close(u.stop)
	<-u.senderDone
	u.client.Close()
	if pending := u.sender.pending.Load(); pending > 0 {
		u.setup.Log().Warn("the learner has not stored everything; the rest is sent at the next start",
			"spool", u.config.Spool, "bytes", pending)
	} else {
		u.setup.Log().Info("the learner has stored everything", "steps", u.steps.Load())
	}
	return errors.Join(err, u.spool.close())
}
