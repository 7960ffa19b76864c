package main

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

var sliderTask = sim.Task{
	Name:    "slider",
	Summary: "bring a carriage to the middle of its rail",
	New:     func() (sim.Env, error) { return new(slider), nil },
}

const (
	rate         = 20 // Hz
	topSpeed     = 2  // m/s
	episodeSteps = 20
)

type slider struct {
	position float32
	steps    int
	started  bool
}

func (*slider) Spec() msgs.Spec {
	joints := []string{"carriage"}
	return msgs.Spec{
		Observation: msgs.Fields{{Name: "position", Shape: []int{1}, Type: msgs.Float32, Unit: "m", Names: joints}},
		Action: msgs.Fields{{
			Name: "velocity", Shape: []int{1}, Type: msgs.Float32, Unit: "m/s", Names: joints,
			Control: msgs.Velocity, Low: []float32{-topSpeed}, High: []float32{topSpeed},
		}},
		Rate: rate,
	}
}

func (s *slider) Reset(seed uint64) ([]float32, error) {
	*s = slider{position: 2*rand.New(rand.NewPCG(seed, 0)).Float32() - 1, started: true}
	return []float32{s.position}, nil
}

func (s *slider) Step(action []float32) (sim.Result, error) {
	if !s.started {
		return sim.Result{}, errors.New("call Reset first")
	}
	if len(action) != 1 || math.IsNaN(float64(action[0])) || math.IsInf(float64(action[0]), 0) {
		return sim.Result{}, fmt.Errorf("the action %v is not one finite speed", action)
	}
	s.position += min(max(action[0], -topSpeed), topSpeed) / rate
	s.steps++
	return sim.Result{
		Observation: []float32{s.position},
		Reward:      -max(s.position, -s.position),
		Truncated:   s.steps >= episodeSteps,
	}, nil
}

const stateFormat = "%g at step %d\n"

func (s *slider) Save() ([]byte, error) {
	return fmt.Appendf(nil, stateFormat, s.position, s.steps), nil
}

func (s *slider) Restore(state []byte) ([]float32, error) {
	saved := slider{started: true}
	_, err := fmt.Sscanf(string(state), stateFormat, &saved.position, &saved.steps)
	if err != nil || string(state) != fmt.Sprintf(stateFormat, saved.position, saved.steps) {
		return nil, errors.New("that is not a slider's state")
	}
	*s = saved
	return []float32{s.position}, nil
}

func (*slider) Close() error { return nil }
