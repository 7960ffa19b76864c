package watch

import (
	"errors"
	"fmt"
	"math"

	"github.com/stride-rl/stride/sim"
)

// Recording is an episode to redraw. Observations has one more entry than Actions.
type Recording struct {
	Robot                 string
	Episode               uint64
	Observations, Actions [][]float32
	// Draw is lent the shapes that go with each observation. Its error ends the call.
	Draw func(shapes []sim.Shape) error
}

// Replay plays the episode's actions again from its seed, which is one of the given ones plus its number. It holds
// every observation against the record, so that it cannot show something that did not happen.
func (r *Recording) Replay(task sim.Task, seeds ...uint64) error {
	env, err := task.New()
	if err != nil {
		return err
	}
	defer env.Close()
	drawable, ok := env.(sim.Drawable)
	if !ok {
		return errors.New("the task does not describe its scene")
	}
	r.findDifficulty(env, seeds)
	var shapes []sim.Shape
	return r.play(env, seeds, func() error {
		shapes = drawable.Scene(shapes[:0])
		return r.Draw(shapes)
	})
}

// findDifficulty leaves a task that has a curriculum at the difficulty that gives the record, if one does.
func (r *Recording) findDifficulty(env sim.Env, seeds []uint64) {
	graded, ok := env.(sim.Graded)
	if !ok || graded.CurriculumSteps() == 0 {
		return
	}
	for level := sim.DifficultyLevels; level >= 0; level-- {
		graded.SetDifficulty(float64(level) / sim.DifficultyLevels)
		if r.play(env, seeds, func() error { return nil }) == nil {
			return
		}
	}
	graded.SetDifficulty(1)
}

// play calls visit at each observation.
func (r *Recording) play(env sim.Env, seeds []uint64, visit func() error) error {
	observation, err := r.restart(env, seeds)
	for step := 0; err == nil; step++ {
		if !alike(observation, r.Observations[step]) {
			return fmt.Errorf("the simulator departs from the record at step %d, "+
				"as it does under another seed, task or calibration", step)
		}
		if err := visit(); err != nil || step == len(r.Actions) {
			return err
		}
		var result sim.Result
		result, err = env.Step(r.Actions[step])
		observation = result.Observation
	}
	return err
}

// restart finds the episode's start. One that was a redo has the seed of an earlier episode.
func (r *Recording) restart(env sim.Env, seeds []uint64) (observation []float32, err error) {
	const maxRedos = 100
	for back := range min(r.Episode, maxRedos) + 1 {
		for _, seed := range seeds {
			observation, err = env.Reset(seed + r.Episode - back)
			if err != nil || alike(observation, r.Observations[0]) {
				return observation, err
			}
		}
	}
	return observation, nil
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
