package bridge

import (
	"errors"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/msgs"
)

// stopFor is how long the safe command is repeated after a stop. After that a disarmed robot is
// sent nothing: it may be moved by hand or switched off and on, and an old position to hold would
// then make it jump.
const stopFor = time.Second

var errAbandoned = errors.New("the guard's commands stopped while the robot was moving")

// patience is how long a tick or a command may be overdue.
func patience(r *robot.Robot) time.Duration { return max(r.StateTimeout, 3*r.Period()) }

// sender takes the newest command to the network, so that no tick waits for a write.
type sender struct {
	robot            *robot.Robot
	fail             func(error)
	commands, resets *outlet
	wake, stop, done chan struct{}
	sent, unsent     atomic.Uint64

	mu      sync.Mutex
	values  []float32 // the newest command
	given   time.Time
	waiting bool
	moving  bool // the newest command is not a safe one
	reset   bool
	armed   bool
	stopped time.Time // when the guard last went from armed to disarmed
}

func startSender(r *robot.Robot, l *link, fail func(error)) (s *sender, err error) {
	s = &sender{robot: r, fail: fail, wake: make(chan struct{}, 1), stop: make(chan struct{}), done: make(chan struct{})}
	if s.commands, err = l.advertise(r.Commands); err != nil {
		return nil, err
	}
	if s.resets, err = l.advertise(r.Reset.Request); err != nil {
		return nil, err
	}
	s.values = make([]float32, r.Spec.Action.Size())
	go s.run()
	return s, nil
}

// put offers a command. While the robot resets itself, only a stop or an operator may interfere.
func (s *sender) put(c *msgs.Command, resetting bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, safe := time.Now(), c.Source == msgs.SourceGuard
	if c.Stopped && s.armed {
		s.stopped, s.reset = now, false
	}
	s.armed = !c.Stopped
	switch {
	case len(c.JointValues()) != len(s.values):
	case c.Stopped && !s.moving && now.Sub(s.stopped) > stopFor:
	case resetting && safe && !c.Stopped && !s.moving:
	default:
		if s.waiting {
			s.unsent.Add(1)
		}
		copy(s.values, c.JointValues())
		s.given, s.waiting, s.moving = now, true, !safe
		nudge(s.wake)
	}
}

func (s *sender) requestReset() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reset = true
	nudge(s.wake)
}

// close leaves the robot with a safe command.
func (s *sender) close() {
	close(s.stop)
	<-s.done
}

func (s *sender) run() {
	defer close(s.done)
	watchdog := time.NewTicker(max(patience(s.robot)/4, time.Millisecond))
	defer watchdog.Stop()
	values := make([]float32, len(s.values))
	for closing := false; !closing; {
		select {
		case <-s.wake:
		case <-watchdog.C:
		case <-s.stop:
			closing = true
		}
		command, reset, abandoned := s.take(values, closing)
		if abandoned && !closing {
			s.fail(errAbandoned)
		}
		if command && s.commands.send(values) == nil {
			s.sent.Add(1)
		} else if command {
			s.unsent.Add(1)
		}
		if reset {
			_ = s.resets.send(nil) // the link is down, which is a fault of its own
		}
	}
}

// take says what there is to send. It never gives out an old motion: if the guard has fallen
// silent with the robot moving, it makes a safe command itself.
func (s *sender) take(values []float32, closing bool) (command, reset, abandoned bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	old := time.Since(s.given) > 2*patience(s.robot)
	if abandoned = s.moving && (old || closing); abandoned {
		s.robot.Spec.Action.MakeSafe(s.values)
		overrideSafe(s.robot, s.values)
		s.waiting, s.moving, old = true, false, false
	}
	command, reset = s.waiting && !old, s.reset && !closing
	s.waiting, s.reset = false, false
	copy(values, s.values)
	return command, reset, abandoned
}

// overrideSafe puts the robot file's own safe values into a safe command.
func overrideSafe(r *robot.Robot, values []float32) {
	for i := range values {
		if safe := r.Safe[i]; !math.IsNaN(float64(safe)) {
			values[i] = safe
		}
	}
}
