package scripted

import (
	"errors"
	"math"

	"github.com/stride-rl/stride/sim"
)

// In seconds. Work is the time that a careful demonstrator would need to finish the task.
const (
	lookEvery = 0.25
	patience  = 0.75 // it takes over when the work has not fallen by leastGain for this long
	leastGain = 0.1
	setback   = 0.5  // or when the work has risen by this much
	leastTurn = 0.5  // it drives for at least this long
	clearance = 0.25 // and until the work is this much less than the least that the policy left
)

// Careful is the demonstrator of a task file.
type Careful interface {
	sim.Demonstrator
	ResetCareful(seed uint64)
}

// CarefulHand returns a new demonstrator of an Env.
func CarefulHand(env sim.Env) (Careful, error) {
	if demonstrated, ok := env.(sim.Demonstrated); ok {
		if hand, ok := demonstrated.Demonstrator().(Careful); ok {
			return hand, nil
		}
	}
	return nil, errNoStages
}

// StopFilming is for an instance that nobody sees, where drawing frames would be most of the work.
func StopFilming(env sim.Env) {
	if filmed, ok := env.(interface{ StopFilming() }); ok {
		filmed.StopFilming()
	}
}

var errNoStages = errors.New("a scripted operator needs a task file with success and [demonstrator]")

// Lookout decides when to take over from a policy: when it stalls or sets the task back. It hands back
// once the trouble is past.
type Lookout struct {
	trial  sim.Env
	hand   Careful
	rate   float64
	action []float32

	seed    uint64
	driving bool
	doubted bool    // the policy has gained nothing since it got control back
	since   int     // the step at which control last changed hands, or the policy last gained
	least   float64 // the work that was left when the policy last gained
}

// NewLookout borrows an instance of the robot's task, in which it plays ahead.
func NewLookout(trial sim.Env) (*Lookout, error) {
	hand, err := CarefulHand(trial)
	spec := trial.Spec()
	return &Lookout{trial: trial, hand: hand, rate: spec.Rate, action: make([]float32, spec.Action.Size())}, err
}

// Begin starts to watch an episode.
func (l *Lookout) Begin(seed uint64) {
	l.seed, l.driving, l.doubted, l.since, l.least = seed, false, false, 0, math.Inf(1)
}

// Every is the number of steps from one look to the next.
func (l *Lookout) Every() int { return int(math.Ceil(lookEvery * l.rate)) }

// Look takes the robot's saved state after some steps, and reports whether the operator should be driving.
func (l *Lookout) Look(step int, state []byte) (bool, error) {
	work, err := l.workLeft(state)
	waited := float64(step-l.since) / l.rate
	switch {
	case l.driving:
		if waited >= leastTurn && work < l.least-clearance {
			l.driving, l.since, l.least, l.doubted = false, step, work, true
		}
	case work < l.least-leastGain:
		l.since, l.least, l.doubted = step, work, false
	case waited >= patience || work > l.least+setback:
		if l.driving, l.since = true, step; l.doubted {
			l.least = 0 // so it never hands back
		}
	}
	return l.driving, err
}

// workLeft plays the episode out from a state. The work is infinite if that fails.
func (l *Lookout) workLeft(state []byte) (seconds float64, err error) {
	var result sim.Result
	result.Observation, err = l.trial.Restore(state)
	l.hand.ResetCareful(l.seed)
	for ; err == nil && !result.Success; seconds += 1 / l.rate {
		if result.Terminated || result.Truncated {
			return math.Inf(1), nil
		}
		l.hand.Act(result.Observation, l.action)
		result, err = l.trial.Step(l.action)
	}
	return seconds, err
}
