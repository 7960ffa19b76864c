package bridge

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes/internal/robotlink"
)

// stopFor is how long the safe command is repeated after a stop, or after a position's last step to
// its safe value. After that a disarmed robot is sent nothing: it may be moved by hand or switched
// off and on, and an old position to hold would then make it jump.
const stopFor = time.Second

var errAbandoned = errors.New("the guard's commands stopped while the robot was moving")

// maxOverdue is how long a tick or a command may be overdue.
func maxOverdue(r *robot.Robot) time.Duration { return max(r.StateTimeout, 3*r.Period()) }

// sender takes the newest command to the network, so that no tick waits for a write.
type sender struct {
	robot             *robot.Robot
	stamp             func() time.Duration
	fail              func(error)
	positions, others []bool // for each topic, whether it carries positions, and anything else
	commands          *robotlink.Outlet
	wake, stop, done  chan struct{}
	sent, unsent      atomic.Uint64

	// These belong to run.
	goals    []*goal
	resetter *resetter
	withheld []bool    // by topic
	movedAt  time.Time // when the last command went out, unless it was a safe one

	mu      sync.Mutex
	values  []float32 // the newest command
	stance  msgs.Stance
	given   time.Time
	waiting bool
	moving  bool // the newest command is not a safe one, or has legs carry the robot
	blind   bool // its positions are not to be sent
	reset   resetRequest
	armed   bool
	stopped time.Time // when the guard last went from armed to disarmed
	resend  resend
}

func startSender(
	r *robot.Robot, l *robotlink.Link, stamp func() time.Duration, fail func(error),
) (s *sender, err error) {
	s = &sender{
		robot: r, stamp: stamp, fail: fail,
		wake: make(chan struct{}, 1), stop: make(chan struct{}), done: make(chan struct{}),
	}
	s.positions, s.others = r.Outgoing.CarriesPositions()
	s.withheld = make([]bool, len(s.positions))
	if s.commands, err = l.NewOutlet(r.Outgoing); err != nil {
		return nil, err
	}
	s.goals = findGoals(r, s.commands)
	if s.resetter, err = newResetter(r.Reset, l); err != nil {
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
	now, safe := time.Now(), c.Source == msgs.SourceGuard && c.Stance == msgs.Damped
	if c.Stopped && s.armed {
		s.stopped, s.reset.wanted = now, false
		nudge(s.wake) // there may be goals to cancel, even if there is nothing to send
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
		if c.Stopped && !slices.Equal(s.values, c.JointValues()) {
			s.stopped = now
		}
		copy(s.values, c.JointValues())
		replacesStep := s.waiting && !s.blind && !c.Stopped // which must still go out
		s.stance = c.Stance
		s.given, s.waiting, s.moving, s.blind = now, true, !safe, c.Blind && !replacesStep
		nudge(s.wake)
	}
}

func (s *sender) isWaiting() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.waiting
}

func (s *sender) isArmed() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.armed
}

// close leaves the robot with a safe command.
func (s *sender) close() {
	close(s.stop)
	<-s.done
}

func (s *sender) run() {
	defer close(s.done)
	watchdog := time.NewTicker(max(maxOverdue(s.robot)/4, time.Millisecond))
	defer watchdog.Stop()
	next := outgoing{values: make([]float32, s.robot.Outgoing.Fields.Size())}
	for closing := false; !closing; {
		select {
		case <-s.wake:
		case <-watchdog.C:
		case <-s.stop:
			closing = true
		}
		if s.take(&next, closing); next.abandoned && !closing {
			s.fail(errAbandoned)
		}
		if next.command {
			s.send(&next)
		}
		for _, g := range s.goals {
			g.follow(&next, s.commands, s.stamp)
		}
		s.pursueReset(next.reset)
	}
}

func (s *sender) send(next *outgoing) {
	// Speeds that share a message with positions can be stopped only by repeating those. That is
	// harmless while the robot is still following them, or if they come with no stiffness.
	harmless := time.Since(s.movedAt) <= 3*maxOverdue(s.robot) || s.robot.Legs != nil && !next.moving
	for i := range s.withheld {
		s.withheld[i] = next.blind && s.positions[i] && (!s.others[i] || !harmless)
	}
	if !slices.Contains(s.withheld, false) {
		return
	}
	for _, g := range s.goals {
		s.withheld[g.Topic] = true // it keeps its own pace
	}
	if s.commands.Send(next.values, s.stamp(), s.withheld) != nil {
		s.unsent.Add(1)
		return
	}
	s.sent.Add(1)
	if s.movedAt = (time.Time{}); next.moving {
		s.movedAt = time.Now()
	}
}

// outgoing is what there is to send.
type outgoing struct {
	values                 []float32
	command, moving, blind bool
	armed, abandoned       bool
	reset                  resetRequest // the one that is to go on, if any
}

// take never gives out an old motion: if the guard has fallen silent with the robot moving, it makes
// a safe command itself.
func (s *sender) take(next *outgoing, closing bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	old := time.Since(s.given) > 2*maxOverdue(s.robot)
	if next.abandoned = s.moving && (old || closing); next.abandoned {
		s.robot.Stop(s.values)
		s.waiting, s.moving, s.blind, old = true, false, true, false
		s.armed, s.stopped, s.stance = false, time.Now(), msgs.Damped
	}
	if s.resendDue() {
		s.robot.Stop(s.values)
		s.waiting, s.blind, old = true, true, false
	}
	next.command, next.moving, next.blind = s.waiting && !old, s.moving, s.blind
	next.armed, next.reset = s.armed && !closing, resetRequest{}
	if s.reset.wanted = s.reset.wanted && next.armed; s.reset.wanted {
		next.reset = s.reset
	}
	s.waiting = false
	copy(next.values[copy(next.values, s.values):], s.robot.Gains(s.stance))
}

// nudge wakes whoever waits on a channel of one slot.
func nudge(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}
