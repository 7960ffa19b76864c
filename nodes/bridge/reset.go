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
}

func (s *sender) requestReset() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reset = resetRequest{s.reset.number + 1, s.armed, bridges.ErrPending}
	nudge(s.wake)
}

// resetOutcome is nil once all steps have succeeded, or if there are none.
func (s *sender) resetOutcome() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.reset.outcome
}

// pursueReset takes the reset with the given number further, or for 0, gives up the one under way.
func (s *sender) pursueReset(number uint64) {
	if s.resetter.begin(number); number == 0 {
		return
	}
	outcome := s.resetter.advance(s.stamp)
	s.mu.Lock()
	defer s.mu.Unlock()
	if r := &s.reset; r.number == number && r.wanted {
		r.wanted, r.outcome = errors.Is(outcome, bridges.ErrPending), outcome
	}
}

// resetter sends the steps of a reset, each once the last has ended. It belongs to the sender's goroutine.
type resetter struct {
	steps   []*robotlink.Outlet
	topics  []string
	number  uint64
	done    int
	awaited bridges.Caller // of the step that has been sent, if it has an outcome
}

func newResetter(reset robot.Reset, link *robotlink.Link) (*resetter, error) {
	r := new(resetter)
	for _, step := range reset.Steps {
		outlet, err := link.NewOutlet(step)
		if err != nil {
			return nil, err
		}
		r.steps, r.topics = append(r.steps, outlet), append(r.topics, step.Topics[0].Name)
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
func (r *resetter) advance(stamp func() time.Duration) error {
	for ; r.done < len(r.steps); r.done, r.awaited = r.done+1, nil {
		step, topic := r.steps[r.done], r.topics[r.done]
		if r.awaited == nil {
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
