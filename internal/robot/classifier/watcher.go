package classifier

import (
	"context"
	"sync"
	"time"

	"github.com/stride-rl/stride/msgs"
)

// maxAge is how long a verdict stands if no newer one comes.
const maxAge = 500 * time.Millisecond

// Watcher runs a Detector beside a control loop, which never waits for it. If the Detector falls behind,
// it skips to the newest observation.
type Watcher struct {
	detector *Detector
	wake     chan struct{}

	mu      sync.Mutex
	offered offer
	verdict Verdict
	stands  time.Time // until when
}

// offer is an observation on its way to the Detector.
type offer struct {
	observation []float32
	frames      []msgs.Frame
	until       time.Time // its verdict is out of date then
	episode     uint64
}

func (o *offer) set(other offer) {
	other.observation = append(o.observation[:0], other.observation...)
	other.frames = append(o.frames[:0], other.frames...)
	*o = other
}

// NewWatcher returns a Watcher, which needs Run.
func NewWatcher(d *Detector) *Watcher { return &Watcher{detector: d, wake: make(chan struct{}, 1)} }

// Offer copies an observation for the Detector. The next is due after period, and first says that this one
// starts an episode.
func (w *Watcher) Offer(observation []float32, frames []msgs.Frame, first bool, period time.Duration) {
	w.mu.Lock()
	episode := w.offered.episode
	if first {
		episode++
		w.verdict.Success = false
	}
	w.offered.set(offer{observation, frames, time.Now().Add(period + maxAge), episode})
	w.mu.Unlock()
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

// Verdict returns the newest verdict, or if that is out of date, no success and false.
func (w *Watcher) Verdict() (_ Verdict, fresh bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if time.Now().After(w.stands) {
		return Verdict{}, false
	}
	return w.verdict, true
}

// Run judges observations until the context is done.
func (w *Watcher) Run(ctx context.Context) error {
	var taken offer
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-w.wake:
		}
		w.mu.Lock()
		begins := taken.episode != w.offered.episode
		taken.set(w.offered)
		w.mu.Unlock()
		if begins {
			w.detector.Begin()
		}
		verdict, err := w.detector.See(taken.observation, taken.frames)
		if err != nil {
			return err
		}
		w.mu.Lock()
		verdict.Success = verdict.Success && taken.episode == w.offered.episode
		w.verdict, w.stands = verdict, taken.until
		w.mu.Unlock()
	}
}
