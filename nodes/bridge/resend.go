package bridge

import (
	"errors"
	"time"
)

// This file stops the speeds and efforts of a robot that is disarmed, but may not have heard so. One
// with no command timeout of its own would otherwise keep its last speed for ever.

// resend is the sender's record of stops that may not have arrived.
type resend struct {
	began   time.Time // the safe speeds and efforts are sent for stopFor from then
	trouble error     // the bridge's
	pending bool      // a stop was sent during the trouble
}

// noteTrouble sends a stop again when the trouble that may have swallowed it has passed.
func (s *sender) noteTrouble(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := &s.resend
	r.trouble = err
	switch {
	case isRival(err): // the robot has newer commands than ours
		r.began, r.pending = time.Time{}, false
	case err != nil:
		recent := stopFor + maxOverdue(s.robot) // trouble takes a while to notice
		r.pending = r.pending || s.armed || min(time.Since(s.stopped), time.Since(r.began)) <= recent
	case r.pending:
		r.began, r.pending = time.Now(), false
		nudge(s.wake)
	}
}

// noteEStop sends a stop even if this bridge never armed the robot: one that crashed may have.
func (s *sender) noteEStop() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r := &s.resend; !isRival(r.trouble) {
		r.began, r.pending = time.Now(), r.trouble != nil
		nudge(s.wake)
	}
}

// resendDue is called with the mutex held. It leaves the time just after a stop to the guard's commands.
func (s *sender) resendDue() bool {
	quiet := !s.armed && !s.moving && !s.waiting && time.Since(s.stopped) > stopFor
	return quiet && time.Since(s.resend.began) <= stopFor
}

func isRival(err error) bool {
	_, is := errors.AsType[rivalError](err)
	return is
}
