package datasets

import (
	"cmp"

	"github.com/stride-rl/stride/msgs"
)

// emitter numbers steps into episodes. It holds each back until the next, so that it can still
// truncate it when its episode turns out to go no further.
type emitter struct {
	onStep   func(*msgs.Step) error
	held     msgs.Step
	holding  bool
	episodes uint64
	sequence uint32
	steps    int
}

// push adds a step to the current episode, and ends the episode if the step does.
func (e *emitter) push(s *msgs.Step) error {
	if e.holding {
		if err := e.onStep(&e.held); err != nil {
			return err
		}
	}
	h := &e.held
	observation, action, next, terms := h.Observation[:0], h.Action[:0], h.Next[:0], h.RewardTerms[:0]
	frames, nextFrames := h.Frames[:0], h.NextFrames[:0]
	*h = *s
	h.Frames, h.NextFrames = append(frames, s.Frames...), append(nextFrames, s.NextFrames...)
	h.Observation, h.Action = append(observation, s.Observation...), append(action, s.Action...)
	h.Next, h.RewardTerms = append(next, s.Next...), append(terms, s.RewardTerms...)
	h.Episode, h.Sequence, e.holding = e.episodes, e.sequence, true
	e.sequence++
	e.steps++
	if s.Terminated || s.Truncated {
		return e.cut()
	}
	return nil
}

// gap skips a number within an episode, so that no row of a batch crosses the place.
func (e *emitter) gap() {
	if e.holding {
		e.sequence++
	}
}

// cut ends the current episode, if it has any steps.
func (e *emitter) cut() error {
	if e.sequence = 0; !e.holding {
		return nil
	}
	e.holding, e.held.Truncated = false, !e.held.Terminated
	e.episodes++
	return e.onStep(&e.held)
}

// readSteps runs a reader, whose own errors are bad input while those of onStep pass unchanged.
func readSteps(onStep func(*msgs.Step) error, read func(*emitter) error) error {
	if onStep == nil {
		return nil
	}
	var theirs error
	err := read(&emitter{onStep: func(s *msgs.Step) error { theirs = onStep(s); return theirs }})
	return cmp.Or(theirs, badInput(err))
}
