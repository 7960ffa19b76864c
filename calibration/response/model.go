package response

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/stride-rl/stride/msgs"
)

const (
	// slots is how finely the model divides a control period.
	slots = 8
	// window is the time, in seconds, over which an integrated velocity is trusted not to drift.
	window = 2.0
)

// shape is the part of a response that its output is not linear in. Times are in seconds.
type shape struct{ delay, lag, deadband float64 }

// problem is the fit of one joint. It compares measured motion with that which the model gives
// from the commands alone, so sensor noise biases nothing.
type problem struct {
	channel
	period float64
	runs   []run
	own    shape // the simulator's, which comes on top of the one that is sought

	measured  []float64 // of all runs, less the mean of each window
	predicted []float64 // likewise, at a gain of 1
	passed    []float64 // one run's commands, past the deadband
	// The means that were taken out of the two.
	measuredMean, predictedMean float64
}

func newProblem(c channel, period float64, runs []run, own shape) *problem {
	p := &problem{channel: c, period: period, runs: runs, own: own}
	for _, r := range runs {
		p.measured = append(p.measured, r.measured...)
	}
	p.predicted, p.passed = make([]float64, len(p.measured)), make([]float64, len(p.measured))
	p.measuredMean = p.centre(p.measured)
	return p
}

// centre takes the mean out of each run, or each window of an integral, and returns that of all.
func (p *problem) centre(values []float64) float64 {
	mean := stat.Mean(values, nil)
	for _, r := range p.runs {
		n, parts := len(r.commands), 1
		if p.integrates {
			parts = max(1, int(float64(n)*p.period/window))
		}
		for i := range parts {
			if part := values[i*n/parts : (i+1)*n/parts]; len(part) > 0 {
				floats.AddConst(-stat.Mean(part, nil), part)
			}
		}
		values = values[n:]
	}
	return mean
}

// score predicts the motion for a shape, and returns the best gain and its sum of squared errors.
func (p *problem) score(s shape) (gain, squares float64) {
	out := p.predicted
	for _, r := range p.runs {
		p.simulate(out[:len(r.commands)], r.commands, s)
		out = out[len(r.commands):]
	}
	p.predictedMean = p.centre(p.predicted)
	shared := floats.Dot(p.predicted, p.measured)
	if power := floats.Dot(p.predicted, p.predicted); power > 0 {
		gain = shared / power
	}
	return gain, max(floats.Dot(p.measured, p.measured)-gain*shared, 0)
}

// simulate writes what is measured a period after each command, starting from rest.
func (p *problem) simulate(out, commands []float64, s shape) {
	var rest float64
	if p.Control == msgs.Position {
		rest = commands[0]
	}
	neutral := rest
	for i, command := range commands {
		if p.passed[i] = command; math.Abs(command-neutral) < s.deadband {
			p.passed[i] = neutral
		} else if p.Control == msgs.Position {
			neutral = command
		}
	}
	input := func(slot int) float64 {
		if slot < 0 {
			return rest
		}
		return p.passed[slot/slots]
	}

	tick := p.period / slots
	whole, part := math.Modf((s.delay + p.own.delay) / tick)
	// The slower filter comes last, as its level is what a sensor reads.
	first, second := newFilter(min(s.lag, p.own.lag), tick, rest), newFilter(max(s.lag, p.own.lag), tick, rest)
	var integral float64
	for i := range out {
		for slot := i*slots - int(whole); slot < (i+1)*slots-int(whole); slot++ {
			integral += tick * second.follow(first.follow((1-part)*input(slot)+part*input(slot-1)))
		}
		if out[i] = second.level; p.integrates {
			out[i] = integral
		}
	}
}

// filter is a first-order lag, exact for an input that is constant over each tick.
type filter struct {
	level float64
	// The shares of the gap that are left at the end of a tick, and on average during it.
	left, meanLeft float64
}

func newFilter(lag, tick, level float64) filter {
	left := math.Exp(-tick / lag)
	return filter{level, left, lag / tick * (1 - left)}
}

// follow returns the mean output over a tick.
func (f *filter) follow(input float64) float64 {
	gap := f.level - input
	f.level = input + gap*f.left
	return input + gap*f.meanLeft
}
