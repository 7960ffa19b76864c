package fleet

import (
	"bytes"
	"encoding/json"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"
)

const (
	// window is how many bytes may be on their way without a receipt.
	window = 512 << 10
	// After resendAfter with no receipt, one batch is sent again, and again, until one comes.
	resendAfter = 2 * time.Second
)

// courier sends a spool to the hub, oldest first, and removes what the hub has stored.
type courier struct {
	spool    *spool
	log      *slog.Logger
	spec     []byte // this actor's, in JSON
	send     func([]byte) error
	receipts chan receipt
	more     chan struct{} // the spool has grown
	again    chan struct{} // the broker or the learner is back, and what was on its way is lost
	pending  atomic.Int64  // bytes without a receipt

	stream       string
	stored, sent int64
	since        time.Time // of the last progress
	probing      bool
	refused      string
}

func newCourier(s *spool, log *slog.Logger, spec []byte) *courier {
	return &courier{
		spool: s, log: log, spec: spec,
		receipts: make(chan receipt, 256), more: make(chan struct{}, 1), again: make(chan struct{}, 1),
	}
}

// run works until stop is closed, and then until the spool is empty or it is time to give up.
func (c *courier) run(stop <-chan struct{}, giveUp func() <-chan time.Time) {
	ticker := time.NewTicker(resendAfter / 4)
	defer ticker.Stop()
	var deadline <-chan time.Time
	for {
		c.pump()
		c.pending.Store(c.spool.size() - c.stored)
		if deadline != nil && c.pending.Load() == 0 {
			return
		}
		select {
		case <-stop:
			stop, deadline = nil, giveUp()
		case <-deadline:
			return
		case r := <-c.receipts:
			c.take(r)
		case <-c.again:
			c.sent = c.stored
		case <-c.more:
		case <-ticker.C:
		}
	}
}

func (c *courier) take(r receipt) {
	from, found := c.spool.oldest()
	if !found || r.Stream != from.name {
		return
	}
	if r.Stored > c.stored {
		c.stored = min(r.Stored, from.size)
		c.sent, c.since, c.probing, c.refused = max(c.sent, c.stored), time.Now(), false, ""
	}
	if r.Refused == "" {
		return
	}
	var spec json.RawMessage
	if _, err := c.spool.read(from, c.stored, &spec); err == nil && !bytes.Equal(spec, c.spec) {
		c.drop(".refused", "the learner refuses experience that was spooled for another Spec; it is set aside", errors.New(r.Refused))
	} else if r.Refused != c.refused {
		c.refused = r.Refused
		c.log.Error("the learner refuses this robot's experience; it stays in the spool", "cause", r.Refused)
	}
}

// pump sends what the window allows.
func (c *courier) pump() {
	for {
		from, found := c.spool.oldest()
		if !found {
			return
		}
		c.stream = from.name
		if c.stored == from.size && !from.growing {
			c.drop("", "", nil)
			continue
		}
		if c.sent > c.stored && time.Since(c.since) > resendAfter {
			c.sent, c.probing = c.stored, true
		}
		if c.sent == from.size || c.sent > c.stored && (c.probing || c.sent-c.stored >= window) {
			return
		}

		batch, err := c.spool.read(from, c.sent, new(json.RawMessage))
		switch {
		case err != nil && c.sent > c.stored:
			return // first see the sound part stored
		case errors.Is(err, errTruncated):
			c.drop(".damaged", "the spool ends in half a batch, as after a crash; all before it was sent", err)
			continue
		case err != nil:
			c.drop(".damaged", "the rest of a spool file cannot be read; it is set aside", err)
			continue
		case c.send(seal(parcel{c.stream, c.sent, c.stored}, batch)) != nil:
			return // the client logs a lost broker
		case c.sent == c.stored:
			c.since = time.Now()
		}
		c.sent += int64(len(batch))
	}
}

func (c *courier) drop(suffix, why string, cause error) {
	if cause != nil {
		c.log.Warn(why, "file", c.spool.path(c.stream+suffix), "cause", cause)
	}
	if err := c.spool.drop(suffix); err != nil {
		c.log.Warn("cannot remove a file from the spool", "cause", err)
	}
	c.stored, c.sent = 0, 0
}
