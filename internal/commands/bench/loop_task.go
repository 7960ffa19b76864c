package bench

import (
	"errors"
	"sync"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

const (
	loopRate                      = 1000
	loopObservations, loopActions = 17, 6
	loopEpisode                   = 1000
)

// loopTask registers a robot of HalfCheetah's size whose physics costs next to nothing, so that the
// control loop is all that is measured. It returns the task's name.
var loopTask = sync.OnceValue(func() string {
	const name = "bench-lag"
	tasks.Register(sim.Task{
		Name:    name,
		Summary: "first-order lags at 1 kHz",
		New:     func() (sim.Env, error) { return &lags{}, nil },
	})
	return name
})

// lags follows its actions with a first-order lag, and is rewarded for staying near zero.
type lags struct {
	state [loopObservations]float32
	steps int
}

func (*lags) Spec() msgs.Spec {
	spec := BoxSpec(loopObservations, loopActions)
	spec.Rate = loopRate
	return spec
}

func (l *lags) Reset(uint64) ([]float32, error) {
	*l = lags{}
	return l.state[:], nil
}

func (l *lags) Step(action []float32) (sim.Result, error) {
	var cost float32
	for i := range l.state {
		l.state[i] += (action[i%loopActions] - l.state[i]) / float32(i+2)
		cost += l.state[i] * l.state[i]
	}
	l.steps++
	return sim.Result{Observation: l.state[:], Reward: -cost, Truncated: l.steps >= loopEpisode}, nil
}

func (*lags) Save() ([]byte, error)             { return nil, errors.ErrUnsupported }
func (*lags) Restore([]byte) ([]float32, error) { return nil, errors.ErrUnsupported }
func (*lags) Close() error                      { return nil }
