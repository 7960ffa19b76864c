package policy

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/msgs"
)

// This file keeps from a real robot the policies that are well formed, but not fit to drive it.

// checkRate refuses a policy that does not say how fast it is meant to run, unless the config does.
func (c Config) checkRate(stated float64, robot *msgs.Robot) error {
	switch given, rate := c.Rate, robot.Spec.Rate; {
	case stated > 0 || rate == 0:
	case given > 0 && math.Abs(given-rate) > 0.01*rate:
		return inputerr.Errorf("by the node's rate it was made for %g Hz, but the robot runs at %g Hz", given, rate)
	case given == 0 && !robot.Simulated:
		return inputerr.Errorf("it states no control rate, so it may run too fast or too slowly; if its data "+
			"was at this robot's %[1]g Hz, set rate = %[1]g on the policy node, or import that data with --rate", rate)
	}
	return nil
}

const (
	trialObservations = 32
	// An action is pinned within this share of its range from a limit, or beyond this latent.
	pinnedMargin, pinnedLatent = 0.01, 3
	// firstAnswers is how many actions of an untried policy show whether it is wild.
	firstAnswers = 8
)

const warnFirstWild = "the first weights look wild; arm the robot with care"

var errWild = errors.New("if that is sound, set wild_weights = true on the policy node")

// extremity is how extreme some actions are.
type extremity struct {
	pinned float64 // the share of their elements that are pinned to a limit
	reach  float64 // the mean distance of position targets from their joints, as a share of the range
}

// wilder says how e is far more extreme than what went before, or is empty. A policy that is always extreme,
// or that learns to be little by little, is not wild.
func (e extremity) wilder(before extremity) string {
	switch {
	case e.pinned >= 0.75 && e.pinned > before.pinned+0.4:
		return fmt.Sprintf("they pin %.0f%% of the actions to a limit, against %.0f%% before",
			100*e.pinned, 100*before.pinned)
	case e.reach > 2*before.reach+0.2:
		return fmt.Sprintf("they put targets %.0f%% of the range from the joints, against %.0f%% before",
			100*e.reach, 100*before.reach)
	}
	return ""
}

// trial tries new weights on a real robot's recent observations. A nil one passes any.
type trial struct {
	low, high []float32
	measured  []int
	size      int // of an observation
	cameras   int
	armed     atomic.Bool

	mu           sync.Mutex
	observations []float32    // a ring
	frames       []msgs.Frame // another
	answers      [trialObservations]extremity
	seen         int
	answered     bool // some policy has acted

	// Weights that come before any observation cannot be tried, so their first actions are rated instead.
	unrated int // of those actions
	first   extremity
	rated   chan<- extremity
}

func newTrial(spec msgs.Spec, rated chan<- extremity) *trial {
	t := &trial{measured: joints.Measured(spec, false), size: spec.Observation.Size()}
	t.unrated, t.rated = firstAnswers, rated
	t.low, t.high = spec.Action.Bounds()
	t.observations = make([]float32, trialObservations*t.size)
	t.cameras, t.frames = len(spec.Cameras), make([]msgs.Frame, trialObservations*len(spec.Cameras))
	return t
}

// note is the tick's part. It leaves an observation out rather than wait.
func (t *trial) note(observation []float32, frames []msgs.Frame, answer *msgs.Action) {
	if t == nil || len(observation) != t.size || !t.mu.TryLock() {
		return
	}
	defer t.mu.Unlock()
	slot := t.seen % trialObservations
	copy(t.observations[slot*t.size:], observation)
	copy(t.frames[slot*t.cameras:][:t.cameras], frames)
	t.answers[slot] = t.rate(observation, answer.Values, answer.Latent)
	t.seen, t.answered = t.seen+1, len(answer.Values) > 0
	if t.unrated > 0 && answer.Source == msgs.SourcePolicy {
		t.first.pinned += t.answers[slot].pinned / firstAnswers
		if t.unrated--; t.unrated == 0 {
			t.rated <- t.first // there is room for this one
		}
	}
}

func (t *trial) rate(observation, action, latent []float32) (e extremity) {
	targets := 0
	for i, value := range action {
		width := t.high[i] - t.low[i]
		saturated := i < len(latent) && math.Abs(float64(latent[i])) > pinnedLatent
		if saturated || !(min(value-t.low[i], t.high[i]-value) > pinnedMargin*width) {
			e.pinned += 1 / float64(len(action))
		}
		if at := t.measured[i]; at >= 0 {
			e.reach += math.Abs(float64((value - observation[at]) / width))
			targets++
		}
	}
	e.reach /= float64(max(targets, 1))
	return e
}

// run says how a player is wild, or is empty, and whether it must then be held back. Only the first
// policy of a disarmed robot need not be: there is no other, and arming is the operator's choice.
func (t *trial) run(p *player.Player) (wild string, holdBack bool, err error) {
	if t == nil {
		return "", false, nil
	}
	t.mu.Lock()
	count, answers, answered := min(t.seen, trialObservations), t.answers, t.answered
	observations, frames := slices.Clone(t.observations), slices.Clone(t.frames)
	if count > 0 && !answered {
		t.unrated = 0
	}
	t.mu.Unlock()

	var before, after extremity
	add := func(sum *extremity, one extremity) {
		sum.pinned, sum.reach = sum.pinned+one.pinned/float64(count), sum.reach+one.reach/float64(count)
	}
	for slot := range count {
		observation, seen := observations[slot*t.size:][:t.size], frames[slot*t.cameras:][:t.cameras]
		if p.Blind(seen) {
			continue
		}
		action, latent, err := p.ActFrames(observation, seen, []bool{true})
		if err != nil {
			return "", true, err
		}
		add(&before, answers[slot])
		add(&after, t.rate(observation, action, latent))
	}
	p.Interrupt()
	p.Succeed(nil)
	return after.wilder(before), answered || t.armed.Load(), nil
}

// try puts the player of new weights through the trial.
func (n *node) try(v *version) error {
	wild, holdBack, err := n.trial.Load().run(v.player)
	switch {
	case err != nil:
		return err
	case wild != "" && holdBack:
		return fmt.Errorf("%s; %w", wild, errWild)
	case wild != "":
		n.setup.Log().Warn(warnFirstWild, "number", v.number, "cause", wild)
	}
	return nil
}

func (n *node) warnIfWild(first extremity) {
	if wild := first.wilder(extremity{}); wild != "" {
		n.setup.Log().Warn(warnFirstWild, "cause", wild)
	}
}
