package dashboard

import (
	"fmt"
	"sync"
	"time"

	"github.com/stride-rl/stride/msgs"
)

const (
	// device is what the teleop node knows the operator's browser as.
	device = "browser"
	// absence is how long a page must have been hidden or silent before another may take its seat.
	absence = 5 * time.Second
)

// seat is the control of the robot, which one viewer holds at a time.
type seat struct {
	publish func(*msgs.Input)

	mu     sync.Mutex // held while publishing, so that no input follows its sender's leaving
	holder *viewer
	heard  time.Time // when the holder's page was last in sight
}

// take seats a viewer, unless another is at the controls.
func (s *seat) take(v *viewer, now time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.holder != nil && s.holder != v {
		if now.Sub(s.heard) < absence {
			return fmt.Errorf("%s has control; anyone can stop the robot", s.holder.name)
		}
		s.vacate()
	}
	s.holder, s.heard = v, now
	return nil
}

// attend notes that a viewer's page is in sight.
func (s *seat) attend(v *viewer, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.holder == v {
		s.heard = now
	}
}

// leave frees the seat if the viewer has it, which stops a robot that it was driving.
func (s *seat) leave(v *viewer) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.holder == v {
		s.vacate()
	}
}

func (s *seat) vacate() {
	s.holder = nil
	s.publish(&msgs.Input{Device: device})
}

// drive passes on the holder's input, and nobody else's.
func (s *seat) drive(v *viewer, input msgs.Input) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.holder == v {
		input.Device = device
		s.publish(&input)
	}
}

// seating is the seat as one viewer sees it.
type seating struct {
	Holder string `json:"holder"`
	Yours  bool   `json:"yours"`
	Free   bool   `json:"free"` // it may be taken
}

func (s *seat) seenBy(v *viewer, now time.Time) seating {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.holder == nil {
		return seating{Free: true}
	}
	return seating{Holder: s.holder.name, Yours: s.holder == v, Free: s.holder != v && now.Sub(s.heard) >= absence}
}
