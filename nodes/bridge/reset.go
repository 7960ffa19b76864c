package bridge

import (
	"errors"
	"fmt"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/nodes/internal/robotlink"
)

// resetRequest is the last reset that the tick has asked the sender for.
type resetRequest struct {
	number  uint64 // the first is 1
	wanted  bool   // it has not ended, and no stop has come
	outcome error  // it wraps bridges.ErrPending until it has ended
	step    int    // the one under way
	// moveTakes is 0 until the tick has allowed that step's move.
	moveTakes time.Duration
}

var errMoveWaits = fmt.Errorf("the guard has not published its limits for a move, so %w", bridges.ErrPending)

func (s *sender) requestReset() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reset = resetRequest{number: s.reset.number + 1, wanted: s.armed, outcome: bridges.ErrPending}
	nudge(s.wake)
}

// resetOutcome is nil once all steps have succeeded, or if there are none.
func (s *sender) resetOutcome() (step int, outcome error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.reset.step, s.reset.outcome
}

// allowMove lets the move at a step start, and says how long it is to take.
func (s *sender) allowMove(step int, takes time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.reset.step == step {
		s.reset.moveTakes = takes
		nudge(s.wake)
	}
}

// wantsReset reports whether a reset is still to go on. A stop may come during any write.
func (s *sender) wantsReset(number uint64) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.reset.number == number && s.reset.wanted
}

// pursueReset takes the reset further, or for the zero request, gives up the one under way.
func (s *sender) pursueReset(request resetRequest) {
	if s.resetter.begin(request.number); request.number == 0 {
		return
	}
	outcome := s.resetter.advance(request, s.stamp, s.wantsReset)
	s.mu.Lock()
	defer s.mu.Unlock()
	if r := &s.reset; r.number == request.number && r.wanted {
		r.wanted, r.outcome = errors.Is(outcome, bridges.ErrPending), outcome
		if r.step != s.resetter.done {
			r.step, r.moveTakes = s.resetter.done, 0
		}
	}
}

// resetter sends the steps of a reset, each once the last has ended. It belongs to the sender's goroutine.
type resetter struct {
	steps   []*robot.Step
	outlets []*robotlink.Outlet
	number  uint64
	done    int
	awaited bridges.Caller // of the step that has been sent, if it has an outcome
}

func newResetter(reset robot.Reset, link *robotlink.Link) (*resetter, error) {
	r := &resetter{steps: reset.Steps}
	for _, step := range reset.Steps {
		outlet, err := link.NewOutlet(&step.Layout)
		if err != nil {
			return nil, err
		}
		r.outlets = append(r.outlets, outlet)
	}
	return r, nil
}

// begin cancels what another reset has left under way.
func (r *resetter) begin(number uint64) {
	if number == r.number {
		return
	}
	if r.awaited != nil {
		r.awaited.Cancel()
	}
	r.number, r.done, r.awaited = number, 0, nil
}

// advance never waits for an answer. A step that cannot be sent is tried again the next time.
func (r *resetter) advance(request resetRequest, stamp func() time.Duration, wanted func(uint64) bool) error {
	for ; r.done < len(r.steps); r.done, r.awaited = r.done+1, nil {
		step, topic := r.outlets[r.done], r.steps[r.done].Topics[0].Name
		if r.awaited == nil {
			if !wanted(request.number) {
				return bridges.ErrPending
			}
			if r.steps[r.done].Move != nil {
				if request.step != r.done || request.moveTakes == 0 {
					return errMoveWaits
				}
				step.SetDuration(request.moveTakes)
			}
			if err := step.Send(nil, stamp(), nil); err != nil {
				return fmt.Errorf("its step on %s could not be sent (%w), so %w", topic, err, bridges.ErrPending)
			}
			if r.awaited = step.Caller(0); r.awaited == nil {
				continue
			}
		}
		if err := r.awaited.Outcome(); errors.Is(err, bridges.ErrPending) {
			return fmt.Errorf("its step on %s was sent, but %w", topic, err)
		} else if err != nil {
			return fmt.Errorf("the reset failed: %w", err)
		}
	}
	return nil
}
