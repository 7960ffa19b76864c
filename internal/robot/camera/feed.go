package camera

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/msgs"
)

// Trouble says why a camera cannot be trusted. Its text stays the same for as long as its cause lasts.
type Trouble struct {
	Camera string
	// Silent says that nothing comes from the camera.
	Silent bool
	text   string
}

func (t *Trouble) Error() string { return t.text }

// Feed holds a camera's newest frame. A source calls Put, Run decodes, and the control tick calls Take.
type Feed struct {
	config *Config
	now    func() time.Duration
	// pause is the least time between two decodings, so that a fast camera costs no more than the loop can use.
	pause time.Duration

	mu      sync.Mutex
	waiting Shot // the newest, until Run takes it
	taken   time.Duration
	came    chan struct{}

	heard  atomic.Int64 // when the last shot came; never if there has been none
	newest atomic.Pointer[view]
	// lost is why the source has failed, and refused why its last shot was not used.
	lost, refused atomic.Pointer[Trouble]

	unheard, silent, late, frozen, black *Trouble
}

const never = -1 << 62

// view is a usable frame, and what is known of it.
type view struct {
	frame msgs.Frame
	taken time.Duration
	hash  uint64
	since time.Duration // when this same picture was first taken
}

// NewFeed makes the feed of a completed Config, for a control loop with a period and a clock.
func NewFeed(c *Config, period time.Duration, now func() time.Duration) *Feed {
	f := &Feed{config: c, now: now, pause: min(period/2, c.Timeout/8), came: make(chan struct{}, 1)}
	f.heard.Store(never)
	f.unheard = f.troublef("has sent no picture yet")
	f.silent = f.troublef("has sent no picture for over %v", c.Timeout)
	f.unheard.Silent, f.silent.Silent = true, true
	f.late = f.troublef("is late: its newest picture is over %v old, by its stamp or for slow decoding; "+
		"lower its resolution, or raise its timeout", c.Timeout)
	f.frozen = f.troublef("is frozen: it has sent the very same picture for %v; "+
		"if it is simulated, set its frozen_after = \"0s\"", *c.FrozenAfter)
	f.black = f.troublef("is black; uncover it or light the scene, or lower its black_level from %d", *c.BlackLevel)
	return f
}

func (f *Feed) troublef(format string, args ...any) *Trouble {
	name := f.config.Camera().Name
	return &Trouble{Camera: name, text: "camera " + name + " " + fmt.Sprintf(format, args...)}
}

// Put copies a shot that was taken some time ago, in place of any that still waits. It never waits for decoding.
func (f *Feed) Put(s Shot, age time.Duration) {
	now := f.now()
	f.heard.Store(int64(now))
	f.lost.Store(nil)
	f.mu.Lock()
	defer f.mu.Unlock()
	s.Data = append(f.waiting.Data[:0], s.Data...)
	f.waiting, f.taken = s, now-age
	select {
	case f.came <- struct{}{}:
	default:
	}
}

// lose says that the source has failed. That lasts until the next Put.
func (f *Feed) lose(cause error) { f.lost.Store(f.troublef("is lost: %v", cause)) }

// loseOnce is lose for a cause that is not fully known yet. It leaves a known one standing.
func (f *Feed) loseOnce(cause error) { f.lost.CompareAndSwap(nil, f.troublef("is lost: %v", cause)) }

// Run decodes until the context ends.
func (f *Feed) Run(ctx context.Context) {
	var shot Shot
	for {
		select {
		case <-ctx.Done():
			return
		case <-f.came:
		}
		f.mu.Lock()
		shot, f.waiting = f.waiting, shot
		taken := f.taken
		select {
		case <-f.came: // it was for the shot that has just been taken
		default:
		}
		f.mu.Unlock()

		rested := time.After(f.pause)
		f.decode(shot, taken)
		select {
		case <-ctx.Done():
		case <-rested:
		}
	}
}

// decode skips a damaged or a black shot, so that a single one does no harm, and a run of them times out.
func (f *Feed) decode(shot Shot, taken time.Duration) {
	frame, hash, err := f.config.develop(shot)
	switch {
	case err != nil:
		if was := f.refused.Load(); was == nil || was == f.black { // the details may differ with every shot
			f.refused.Store(f.troublef("sends a picture that cannot be used: %v", err))
		}
	case isBlack(frame, *f.config.BlackLevel):
		f.refused.Store(f.black)
	default:
		v := &view{frame: frame, taken: taken, hash: hash, since: taken}
		if last := f.newest.Load(); last != nil && last.hash == hash {
			v.since = last.since
		}
		f.newest.Store(v)
		f.refused.Store(nil)
	}
}

// isBlack reports whether 99 in 100 of a frame's values are under a level. The rest may be hot pixels or a caption.
func isBlack(frame msgs.Frame, level int) bool {
	pixels, lit := frame.Pixels(), 0
	for _, value := range pixels {
		if int(value) >= level {
			lit++
		}
	}
	return lit <= len(pixels)/100
}

// Take returns the newest frame with its age, or a *Trouble. It neither waits nor allocates.
func (f *Feed) Take(now time.Duration) (msgs.Frame, error) {
	v, timeout, frozenAfter := f.newest.Load(), f.config.Timeout, *f.config.FrozenAfter
	lost, refused, heard := f.lost.Load(), f.refused.Load(), time.Duration(f.heard.Load())
	switch {
	case lost != nil:
		return msgs.Frame{}, lost
	case v != nil && now-v.taken <= timeout:
		if frozenAfter > 0 && v.taken-v.since >= frozenAfter {
			return msgs.Frame{}, f.frozen
		}
		frame := v.frame
		frame.Age = max(now-v.taken, 0)
		return frame, nil
	// The last frame times out a little before the silence that followed it does.
	case heard != never && (now-heard > timeout || refused == nil && now-heard > timeout/2):
		return msgs.Frame{}, f.silent
	case refused != nil:
		return msgs.Frame{}, refused
	case v == nil:
		return msgs.Frame{}, f.unheard
	}
	return msgs.Frame{}, f.late
}
