package critic

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies/methods"
)

// maxOpenEpisodes bounds the memory that episodes which never end can take.
const maxOpenEpisodes = 1 << 16

// arrivals keeps count of the robot's steps, and gathers rollouts from them.
type arrivals struct {
	more  chan struct{} // says that steps have come
	began atomic.Bool   // some step has come, if only a scripted one

	mu    sync.Mutex
	count int
	open  map[episodeID]episode
	// tally is since the last line of metrics, and recent since the last evaluation.
	tally, recent tally
	counted       []counted // the newest last
	// takenOver says that an operator has acted in this run.
	takenOver bool

	rollout *msgs.Batch // being filled; the learner has it when filled is all of its rows
	filled  int
	weights uint64 // whose steps it takes
	history int    // observations in one of its rows
}

type episodeID struct {
	robot  string
	number uint64
}

type episode struct {
	reward  float64
	success bool
	marked  bool // so an operator has decided its success
	// seen holds the newest observations, the newest first, while a rollout needs a history.
	seen   []float32
	frames []msgs.Frame // the same of cameras
}

// tally sums what has happened.
type tally struct{ steps, takeovers, episodes, successes, reward float64 }

func (a *arrivals) init() {
	a.more, a.open = make(chan struct{}, 1), map[episodeID]episode{}
}

func (a *arrivals) add(step *msgs.Step) error {
	a.began.Store(true)
	if step.Source == msgs.SourceScripted {
		return nil
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.count++
	seen, frames := a.score(step)
	if a.rollout != nil && a.filled < a.rollout.Rows {
		a.gather(step, seen, frames)
	}
	select {
	case a.more <- struct{}{}:
	default:
	}
	return nil
}

// remember makes episodes keep the history that the plan's rollouts need.
func (a *arrivals) remember(plan methods.Plan) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if plan.Rollout > 0 {
		a.history = plan.Batch.History
	}
}

// score counts a step, and returns its observation and its frames with that history.
func (a *arrivals) score(step *msgs.Step) (seen []float32, frames []msgs.Frame) {
	a.tally.steps++
	if step.Source == msgs.SourceOperator {
		a.tally.takeovers++
	}
	id := episodeID{step.Robot, step.Episode}
	e := a.open[id]
	e.reward, e.success = e.reward+float64(step.Reward), e.success || step.Success && !e.marked
	if seen, frames = step.Observation, step.Frames; a.history > 1 {
		e.seen, e.frames = pushed(e.seen, seen, a.history), pushed(e.frames, frames, a.history)
		seen, frames = e.seen, e.frames
	}
	if !step.Terminated && !step.Truncated {
		if len(a.open) >= maxOpenEpisodes {
			clear(a.open)
		}
		a.open[id] = e
		return seen, frames
	}
	delete(a.open, id)
	a.countEnded(id, e)
	return seen, frames
}

// pushed puts the newest at the head of a history of some length, or starts one with it.
func pushed[T any](history, newest []T, length int) []T {
	if history == nil {
		return slices.Repeat(newest, length)
	}
	copy(history[len(newest):], history)
	copy(history, newest)
	return history
}

func (t *tally) end(e episode) {
	t.episodes++
	t.reward += e.reward
	if e.success {
		t.successes++
	}
}

func (a *arrivals) sinceMilestone() tally {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.take(&a.recent)
}

// gather adds a row to the rollout. A step that the newest weights did not choose starts it again.
func (a *arrivals) gather(step *msgs.Step, seen []float32, frames []msgs.Frame) {
	if step.Source != msgs.SourcePolicy || step.Weights != a.weights {
		a.filled = 0
		return
	}
	b, row := a.rollout, a.filled
	put := func(rows, values []float32) { copy(rows[row*len(values):], values) }
	put(b.Observation, seen)
	put(b.Action, step.Action)
	put(b.Latent, step.Latent)
	next := b.Next[row*len(seen):][:len(seen)]
	copy(next[copy(next, step.Next):], seen)
	for i, frame := range frames {
		cameras, history := len(step.Frames), len(frames)/len(step.Frames)
		next := step.NextFrames[i%cameras]
		if i >= cameras {
			next = frames[i-cameras]
		}
		at := (row*history + i/cameras) * len(frame.Pixels())
		copy(b.Frames[i%cameras].Pixels[at:], frame.Pixels())
		copy(b.NextFrames[i%cameras].Pixels[at:], next.Pixels())
	}
	b.Valid[row], b.Reward[row], b.Discount[row], b.Ended[row] = 1, step.Reward, b.Gamma, 0
	if step.Terminated {
		b.Discount[row] = 0
	}
	if step.Terminated || step.Truncated {
		b.Ended[row] = 1
	}
	a.filled++
}

func (a *arrivals) steps() int {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.count
}

// collect starts to fill a batch with the steps that the numbered weights choose.
func (a *arrivals) collect(batch *msgs.Batch, weights uint64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.rollout, a.filled, a.weights = batch, 0, weights
}

func (a *arrivals) rolloutReady() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.rollout != nil && a.filled == a.rollout.Rows
}

// report adds the means since its last call to values.
func (a *arrivals) report(values map[string]float64, hasSuccess bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	t := a.take(&a.tally)
	if t.episodes > 0 {
		values["episodes"], values["episode_return"] = t.episodes, t.reward/t.episodes
		if hasSuccess {
			values["episode_success"] = t.successes / t.episodes
		}
	}
	if a.takenOver = a.takenOver || t.takeovers > 0; a.takenOver && t.steps > 0 {
		values["takeover_share"] = t.takeovers / t.steps
	}
}
