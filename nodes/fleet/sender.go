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
	// The window is how many bytes may be on their way without a receipt.
	smallestWindow, largestWindow = 16 << 10, 512 << 10
	// When a receipt is late by resendAfter, one batch is sent again, and again, until one comes.
	resendAfter = 2 * time.Second
)

// sender sends a spool to the hub, oldest first, and removes what the hub has stored.
type sender struct {
	spool    *spool
	log      *slog.Logger
	spec     []byte        // this actor's, in JSON
	timeout  time.Duration // the connection ends if a message waits longer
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

	window  pacer
	timed   int64 // the end of a batch that filled the window and awaits its receipt, or 0
	timedAt time.Time
}

func newSender(from *spool, log *slog.Logger, spec []byte, timeout time.Duration) *sender {
	return &sender{
		spool: from, log: log, spec: spec, timeout: timeout,
		receipts: make(chan receipt, 256), more: make(chan struct{}, 1), again: make(chan struct{}, 1),
		window: pacer{
			bytes: smallestWindow, smallest: smallestWindow, largest: largestWindow,
			target: timeout / 20, fastest: timeout / 10,
		},
	}
}

// run works until stop is closed, and then until the spool is empty or it is time to give up.
func (s *sender) run(stop <-chan struct{}, giveUp func() <-chan time.Time) {
	ticker := time.NewTicker(resendAfter / 4)
	defer ticker.Stop()
	var deadline <-chan time.Time
	for {
		s.fillWindow()
		s.pending.Store(s.spool.size() - s.stored)
		if deadline != nil && s.pending.Load() == 0 {
			return
		}
		select {
		case <-stop:
			stop, deadline = nil, giveUp()
		case <-deadline:
			return
		case r := <-s.receipts:
			s.take(r)
		case <-s.again:
			s.rewind()
		case <-s.more:
		case <-ticker.C:
		}
	}
}

func (s *sender) take(r receipt) {
	from, found := s.spool.oldest()
	if !found || r.Stream != from.name {
		return
	}
	if r.Stored > s.stored {
		s.stored = min(r.Stored, from.size)
		s.sent = max(s.sent, s.stored)
		s.since, s.probing, s.refused = time.Now(), false, ""
	}
	if s.timed > 0 && s.stored >= s.timed {
		s.window.observe(time.Since(s.timedAt), true)
		s.timed = 0
	}
	if r.Refused == "" {
		return
	}
	var spec json.RawMessage
	if _, err := s.spool.read(from, s.stored, &spec); err == nil && !bytes.Equal(spec, s.spec) {
		const why = "the learner refuses experience that was spooled for another Spec; it is set aside"
		s.drop(".refused", why, errors.New(r.Refused))
	} else if r.Refused != s.refused {
		s.refused = r.Refused
		s.log.Error("the learner refuses this robot's experience; it stays in the spool", "cause", r.Refused)
	}
}

// rewind takes all that is on its way for lost. The link may be a slower one now.
func (s *sender) rewind() {
	s.sent, s.timed = s.stored, 0
	s.window.bytes = smallestWindow
}

// overdue reports whether the next receipt is late even for the slowest link, which takes the whole
// timeout over a full batch. A batch that is repeated too soon queues behind itself.
func (s *sender) overdue() bool {
	travel := s.timeout / batchBytes * time.Duration(min(s.sent-s.stored, batchBytes))
	return s.sent > s.stored && time.Since(s.since) > travel+resendAfter
}

func (s *sender) windowFull() bool { return s.sent-s.stored >= int64(s.window.bytes) }

// fillWindow sends what the window allows.
func (s *sender) fillWindow() {
	for {
		from, found := s.spool.oldest()
		if !found {
			return
		}
		s.stream = from.name
		if s.stored == from.size && !from.growing {
			s.drop("", "", nil)
			continue
		}
		if s.overdue() {
			s.rewind()
			s.probing = true
		}
		if s.sent == from.size || s.sent > s.stored && (s.probing || s.windowFull()) {
			return
		}

		batch, err := s.spool.read(from, s.sent, new(json.RawMessage))
		switch {
		case err != nil && s.sent > s.stored:
			return // first see the sound part stored
		case errors.Is(err, errTruncated):
			s.drop(".damaged", "the spool ends in half a batch, as after a crash; all before it was sent", err)
			continue
		case err != nil:
			s.drop(".damaged", "the rest of a spool file cannot be read; it is set aside", err)
			continue
		case s.send(seal(upload{s.stream, s.sent, s.stored}, batch)) != nil:
			return // the client logs a lost broker
		case s.sent == s.stored:
			s.since = time.Now()
		}
		s.sent += int64(len(batch))
		if s.timed == 0 && s.windowFull() {
			s.timed, s.timedAt = s.sent, time.Now()
		}
	}
}

func (s *sender) drop(suffix, why string, cause error) {
	if cause != nil {
		s.log.Warn(why, "file", s.spool.path(s.stream+suffix), "cause", cause)
	}
	if err := s.spool.drop(suffix); err != nil {
		s.log.Warn("cannot remove a file from the spool", "cause", err)
	}
	s.stored, s.sent, s.timed = 0, 0, 0
}
