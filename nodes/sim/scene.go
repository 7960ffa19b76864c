package sim

import (
	"errors"
	"fmt"
	"math"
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

// redraw plays an episode's actions again from its seed. It holds every observation against the
// record, so that it cannot show something that did not happen.
func (n *node) redraw(recording *watch.Recording, _ *struct{}) error {
	if recording.Robot != n.config.Robot {
		return fmt.Errorf("it was recorded on %q, not in this simulator", recording.Robot)
	}
	env, err := n.task.New()
	if err != nil {
		return err
	}
	defer env.Close()
	drawable, ok := env.(sim.Drawable)
	if !ok {
		return errors.New("the task does not describe its scene")
	}
	observation, err := n.restart(env, recording)
	var shapes []sim.Shape
	for step := 0; err == nil; step++ {
		if !alike(observation, recording.Observations[step]) {
			return fmt.Errorf("the simulator departs from the record at step %d, "+
				"as it does under another seed, task or calibration", step)
		}
		shapes = drawable.Scene(shapes[:0])
		if err := recording.Draw(shapes); err != nil || step == len(recording.Actions) {
			return err
		}
		var result sim.Result
		result, err = env.Step(recording.Actions[step])
		observation = result.Observation
	}
	return err
}

// restart finds the episode's start. One that was a redo has the seed of an earlier episode.
func (n *node) restart(env sim.Env, recording *watch.Recording) (observation []float32, err error) {
	const maxRedos = 100
	for back := range min(recording.Episode, maxRedos) + 1 {
		observation, err = env.Reset(sim.EpisodeSeed(n.seed, int(recording.Episode-back)))
		if err != nil || alike(observation, recording.Observations[0]) {
			break
		}
	}
	return observation, err
}

func alike(a, b []float32) bool {
	const tolerance = 1e-4
	for i := range min(len(a), len(b)) {
		if !(math.Abs(float64(a[i]-b[i])) <= tolerance*(1+math.Abs(float64(b[i])))) {
			return false
		}
	}
	return len(a) == len(b)
}
