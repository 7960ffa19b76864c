package main

import (
	"math/rand/v2"

	"github.com/stride-rl/stride/internal/nodes/scripted"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

// shuffledTask names a control. The controls keep the mix of rewards or marks, and cut their tie to what the robot did.
func shuffledTask(task string) string { return task + "-shuffled" }

// hat shuffles a stream: each value goes in, and one of all that have gone in so far is drawn.
type hat[T any] struct {
	random *rand.Rand
	values []T
}

func newHat[T any]() *hat[T] { return &hat[T]{random: rand.New(rand.NewPCG(1, 1))} }

func (h *hat[T]) swap(value T) T {
	h.values = append(h.values, value)
	return h.values[h.random.IntN(len(h.values))]
}

// shuffledRater gives each episode the mark that a random one has earned.
func shuffledRater(good func(episode []msgs.Step) bool) scripted.Rule {
	marks := newHat[bool]()
	return rater(func(episode []msgs.Step) bool { return marks.swap(good(episode)) })
}

// shuffledEnv pays each step the reward that a random one has earned.
type shuffledEnv struct {
	sim.Env
	rewards *hat[float32]
}

func (e shuffledEnv) Step(action []float32) (sim.Result, error) {
	result, err := e.Env.Step(action)
	result.Reward = e.rewards.swap(result.Reward)
	return result, err
}

func openTask(name string) (sim.Env, error) {
	task, err := tasks.Open(name)
	if err != nil {
		return nil, err
	}
	return task.New()
}

func init() {
	for _, name := range []string{task, armTask} {
		tasks.Register(sim.Task{Name: shuffledTask(name), HasSuccess: true, New: func() (sim.Env, error) {
			env, err := openTask(name)
			return shuffledEnv{env, newHat[float32]()}, err
		}})
	}
}
