package bridge

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/internal/robot"
)

const (
	// startGrace is how long a robot has to show up before its absence is logged.
	startGrace  = 2 * time.Second
	statusEvery = 500 * time.Millisecond
)

// health is why the robot may not move.
type health struct {
	sound   atomic.Bool // the last tick had no error
	changed chan struct{}

	mu       sync.Mutex
	trouble  error
	unlogged error // the first trouble since the log last looked
}

// fail stops the robot for an error of the tick, until a tick has none.
func (n *node) fail(err error) {
	n.health.sound.Store(false)
	n.setTrouble(err, false)
}

// setTrouble raises or withdraws the node's fault. The guard stays disarmed either way.
func (n *node) setTrouble(err error, onlyIfSound bool) {
	h := &n.health
	if down := n.link.Link(); down != nil {
		err = n.claim.explain(down)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if err == nil && onlyIfSound && !h.sound.Load() || textOf(err) == textOf(h.trouble) {
		return
	}
	if h.trouble = err; h.unlogged == nil {
		h.unlogged = err
	}
	n.sender.noteTrouble(err)
	n.setup.Fault(textOf(err))
	nudge(h.changed)
}

func textOf(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

// watch notices a lost link or lost state between ticks, and when there are no ticks.
func (n *node) watch(ctx context.Context) error {
	ticker := time.NewTicker(min(max(n.robot.StateTimeout/10, time.Millisecond), 20*time.Millisecond))
	defer ticker.Stop()
	for {
		now := n.setup.Clock().Now()
		trouble := cmp.Or(n.observer.State.Check(now), n.cameras.Take(nil, now), n.claim.check(now), n.checkClock())
		n.setTrouble(trouble, true)
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
	}
}

// report logs and publishes the bridge's state. It may be slow, so nothing waits for it.
func (n *node) report(ctx context.Context) error {
	ticker := time.NewTicker(statusEvery)
	defer ticker.Stop()
	log, started := n.setup.Log(), time.Now()
	logged, seen, phase := "nothing yet", false, ""
	var quality stateQuality
	var saidLate bool
	for {
		h := &n.health
		h.mu.Lock()
		trouble, passed := h.trouble, h.unlogged
		h.unlogged = nil
		h.mu.Unlock()
		status := n.status(trouble)
		n.statuses.Publish(&status)

		for _, err := range []error{passed, trouble} {
			if err != nil && err.Error() != logged && (seen || time.Since(started) > startGrace) {
				logged = err.Error()
				n.logTrouble(err)
			}
		}
		if trouble == nil && logged != "" && h.sound.Load() {
			logged, seen = "", true
			log.Info("the robot's state is coming in; to let it move, run: stride topic pub arm armed=true")
		}
		if status.Phase != phase && status.Phase == phaseNames[waiting] {
			log.Info("set the scene for the next episode, then run: stride topic pub start_episode")
		}
		if !saidLate && n.success.late.Load() {
			saidLate = true
			log.Warn("the classifier has fallen behind, and finds no success while it is; this computer is too busy")
		}
		phase = status.Phase
		quality.report(n, status.Skipped, trouble == nil && status.Phase != phaseNames[resetting])

		select {
		case <-ctx.Done():
			return nil
		case <-h.changed:
		case <-ticker.C:
		}
	}
}

func (n *node) logTrouble(err error) {
	details := []any{"cause", err}
	if silence, ok := errors.AsType[*robot.Silence](err); ok && silence.Topic != "" {
		details = append(details, "why", n.link.Explain(silence.Topic))
	} else if why := n.cameras.Explain(err); why != "" {
		details = append(details, "why", why)
	}
	n.setup.Log().Warn("the robot may not move", details...)
}

func (n *node) status(trouble error) Status {
	s := Status{
		Trouble: textOf(trouble), Phase: phaseNames[n.phase.Load()], Episode: n.episode.Load(),
		Sent: n.sender.sent.Load(), Unsent: n.sender.unsent.Load(), Skipped: n.observer.State.Skipped(),
	}
	s.Oversized, s.Malformed = n.link.Refusals.Counts()
	return s
}
