package mujoco

import (
	"math"

	"github.com/stride-rl/stride/sim/internal/envkit"
)

// hand holds what makes a demonstrator move as a person does: pace, pauses, inertia and tremor.
type hand struct {
	config *demonstratorConfig
	period float64
	gain   float64 // the speed that it asks for, for each unit of distance from its aim, in 1/s
	random envkit.Random

	careful   bool
	pace      float64 // this episode's share of the usual speed
	drift     wave    // of the pace, within the episode
	tremors   []wave  // one for each element of the action
	inertia   float64 // the time that a change of speed takes, in s
	restUntil float64
}

// wave is smooth noise within ±1: the mean of two sines.
type wave [2]struct{ rate, phase float64 }

func (w *wave) draw(random *envkit.Random, lowHz, highHz float64) {
	for i := range w {
		w[i].rate, w[i].phase = 2*math.Pi*random.Uniform(lowHz, highHz), random.Uniform(0, 2*math.Pi)
	}
}

func (w *wave) at(time float64) float64 {
	return (math.Sin(w[0].rate*time+w[0].phase) + math.Sin(w[1].rate*time+w[1].phase)) / 2
}

func newHand(e *env) hand {
	// At a low control rate, a higher gain would jump past the aim in one step.
	gain := min(5, e.spec.Rate/3)
	return hand{config: &e.def.Demonstrator, period: 1 / e.spec.Rate, gain: gain, tremors: make([]wave, len(e.action))}
}

func (h *hand) reset(seed uint64, careful bool) {
	h.random.Seed(seed, "a demonstrator's hand")
	h.careful, h.restUntil = careful, 0
	h.pace = 1 + h.config.SpeedSpread*h.random.Uniform(-1, 1)
	h.drift.draw(&h.random, 0.1, 0.5)
	for i := range h.tremors {
		h.tremors[i].draw(&h.random, 1, 5)
	}
	// A damping ratio z overshoots by exp(-pi z / sqrt(1 - z²)). This is the lag beyond that of z = 1.
	overshoot := h.config.Overshoot * h.random.Uniform(0.5, 1.5)
	if careful {
		overshoot = min(overshoot, 0.01)
	}
	h.inertia = math.Pow(math.Pi/math.Log(overshoot), 2) / (4 * h.gain)
}

// speed returns the share of the usual speed for this step, which is 0 in a pause.
func (h *hand) speed(time float64) float64 {
	if h.careful {
		return 1
	}
	if time >= h.restUntil && h.random.Uniform(0, 1) < h.config.PauseRate*h.period {
		h.restUntil = time + h.config.Pause.Seconds()*h.random.Uniform(0.5, 1.5)
	}
	if time < h.restUntil {
		return 0
	}
	return h.pace * (1 + h.config.SpeedSpread*h.drift.at(time))
}

// follow moves a speed one step towards the one that is wanted.
func (h *hand) follow(speed, wanted float64) float64 {
	return wanted + (speed-wanted)*math.Exp(-h.period/h.inertia)
}

// tremor returns how far an element is shaken, as a share of its range.
func (h *hand) tremor(element int, time float64) float64 {
	if h.careful {
		return 0
	}
	return h.config.Tremor * h.tremors[element].at(time)
}
