package sim

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/watch"
	"github.com/stride-rl/stride/sim"
)

// window lets a viewer see the first instance. The tick fills it only when asked, and never waits.
type window struct {
	wanted atomic.Bool
	mu     sync.Mutex
	shapes []sim.Shape
}

func (w *window) fill(env sim.Env) {
	if !w.wanted.Load() {
		return
	}
	if drawable, ok := env.(sim.Drawable); ok && w.mu.TryLock() {
		defer w.mu.Unlock()
		w.shapes = drawable.Scene(w.shapes[:0])
		w.wanted.Store(false)
	}
}

func (n *node) serveScenes(s *nodes.Setup) {
	nodes.Serve(s, watch.Redraw, n.redraw)
	nodes.Serve(s, watch.Scene, func(_ *struct{}, view *watch.View) error {
		_, view.Drawable = n.instances[0].env.(sim.Drawable)
		n.window.mu.Lock()
		defer n.window.mu.Unlock()
		view.Shapes = append(view.Shapes[:0], n.window.shapes...)
		n.window.wanted.Store(true)
		return nil
	})
}

func (n *node) redraw(recording *watch.Recording, _ *struct{}) error {
	if recording.Robot != n.config.Robot {
		return fmt.Errorf("it was recorded on %q, not in this simulator", recording.Robot)
	}
	return recording.Replay(n.task, sim.EpisodeSeed(n.seed, 0))
}
