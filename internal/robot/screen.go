package robot

import (
	"fmt"
	"time"
)

const (
	// maxDoubts is how many readings in a row may be skipped before the robot is stopped.
	maxDoubts = 2
	// newClockAfter is the silence after which a sender's clock is learned anew: it may have restarted.
	newClockAfter = time.Second
	// setBackBy is how far stamps must go back to show a new clock. Any less may be a backlog out of order.
	setBackBy = 5 * time.Second
)

const (
	objectionStamps = "is repeated, late or out of order, by its stamps; " +
		"if those cannot be trusted, set checks.stamps = false in the robot file"
	objectionDelay = "is old when it comes, by its stamps; " +
		"if the robot's clock may differ from ours, take checks.same_clock out of the robot file"
	objectionRange = "is far outside the joint's range; check its unit and scale, give the observation " +
		"a wider low and high, or set checks.range = false in the robot file"
	objectionJump = "is further from the last reading than the joint can have moved; if it is that fast, " +
		"give the observation a max_speed, or set checks.jumps = false in the robot file"
)

// screen is what a Reader needs to tell a live robot's true readings from the rest.
type screen struct {
	Checks
	period    time.Duration
	now       func() time.Duration
	resetting func() bool

	skipped uint64
	broken  error // a break in the readings that no Take has reported yet
}

// times is what is kept of a topic's last message to date its readings by.
type times struct {
	stamp   time.Duration
	ourTime time.Duration // by the transport's clock, when it came
	// coarseness is how far that clock leaps at a time. A simulator's may come only ten times a second.
	coarseness time.Duration
}

func (s *source) noteTimes(stamp, ourTime, at time.Duration) {
	if s.heard && ourTime != s.ourTime {
		s.coarseness = min(max(ourTime-s.ourTime-(at-s.at), 0), newClockAfter)
	}
	s.stamp, s.ourTime = stamp, ourTime
}

// history is what is kept of an element's readings to check the next one by.
type history struct {
	clock       ClockLead
	stamp       time.Duration // the newest
	came        time.Duration // when the last reading came, believed or not
	count       uint64        // of new readings
	doubts      int           // readings skipped in a row
	unconfirmed bool          // the value follows a break, and no second reading has agreed with it yet
	objection   string        // to the newest reading, if there is one
}

// Screen has the Reader skip readings that cannot be true, and age the others by their stamps, as
// the robot's Checks say. Now is the clock that stamps are compared with. While resetting reports
// true, the robot and its clock may jump. Call it before the first Read.
func (r *Reader) Screen(robot *Robot, now func() time.Duration, resetting func() bool) {
	r.screen = &screen{Checks: robot.Checks, period: robot.Period(), now: now, resetting: resetting}
}

// admit returns when a reading was made, at the latest, and whether to believe it.
func (r *Reader) admit(s *source, p located, index int, value float64) (made time.Duration, believed bool) {
	e := &r.elements[p.offset+index]
	gap := s.at - e.came
	e.came, e.objection = s.at, ""
	if e.heard && gap > p.timeout { // as when this process was suspended, and saw nothing of it
		r.screen.broken = &Silence{text: fmt.Sprintf("%s was not heard for over %v", p.describe(index), p.timeout)}
	}
	made, believed = r.screen.date(e, s, p.timeout)
	if believed && p.screened {
		believed = r.screen.isPlausible(e, r.layout.plausible[p.offset+index], value, gap, s.at-e.at > p.timeout)
		if e.doubts > maxDoubts {
			r.screen.broken = &Silence{text: p.describe(index) + " " + e.objection}
			if believed = e.objection == objectionJump; believed { // it is really there
				e.doubts, e.unconfirmed = 0, true
			}
		}
	}
	if !believed {
		r.screen.skipped++
	}
	return made, believed
}

// date returns when a reading was made, and whether it is in order.
func (c *screen) date(e *element, s *source, timeout time.Duration) (made time.Duration, inOrder bool) {
	if s.stamp == 0 {
		e.count++
		return s.at, true
	}
	silence, back := s.ourTime-e.clock.heard, e.stamp-s.stamp
	restarted := back > 0 && c.resetting() || back > setBackBy && s.at-e.at > timeout ||
		back > timeout && !c.Stamps
	if restarted || silence < 0 || silence > max(newClockAfter, timeout) && back != 0 {
		e.clock, e.stamp = ClockLead{}, 0
	}
	if s.stamp > e.stamp || !c.Stamps {
		e.count++
	}
	late, objection := e.clock.Lateness(s.stamp, s.ourTime), objectionStamps
	if c.SameClock && e.clock.lead > 0 {
		if late += e.clock.lead; e.clock.lead > timeout/2 {
			objection = objectionDelay
		}
	}
	late = max(late-s.coarseness, 0)
	inOrder, e.stamp = s.stamp >= e.stamp, max(e.stamp, s.stamp)
	if !c.Stamps {
		return s.at, true
	}
	if !inOrder || late > timeout/2 {
		e.objection = objection
	}
	return s.at - late, inOrder
}

// isPlausible reports whether a reading of a position can be true, given the time since the last one, and
// whether the value that it follows is too old to say.
func (c *screen) isPlausible(e *element, b plausible, value float64, gap time.Duration, stale bool) bool {
	follows := !c.Jumps || b.reachable(e.value, value, max(gap, c.period).Seconds())
	switch afterBreak := !e.heard || stale; {
	case c.Range && !b.inRange(value):
		e.objection = objectionRange
	case afterBreak || !follows && c.resetting():
		e.doubts, e.unconfirmed = 0, c.Jumps && b.speed > 0
		return true
	case !follows:
		e.objection = objectionJump
	default: // a long move may be true after a gap, but it takes a second reading to be sure
		e.doubts, e.unconfirmed = 0, c.Jumps && !b.reachable(e.value, value, c.period.Seconds())
		return true
	}
	e.doubts++
	return false
}

func (c *screen) lastBreak() error {
	if c == nil {
		return nil
	}
	return c.broken
}

func (c *screen) forgetBreak() {
	if c != nil {
		c.broken = nil
	}
}

// Skipped counts the readings that a screened Reader has not believed.
func (r *Reader) Skipped() uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.screen.skipped
}

// Slowest names the element of a plain stream that has had the fewest new readings since the last
// call, and counts them.
func (r *Reader) Slowest() (name string, readings uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	var slowest located
	var at int
	for i := range r.layout.ports {
		p := located{port: &r.layout.ports[i], field: &r.layout.Fields[i]}
		for index := 0; p.paces && index < p.size; index++ {
			e := &r.elements[p.offset+index]
			if slowest.port == nil || e.count < readings {
				slowest, at, readings = p, index, e.count
			}
			e.count = 0
		}
	}
	return slowest.describe(at), readings
}

// Lead returns how far our clock is ahead of the robot's, if any of its state is stamped. It goes by
// the joints' stamps where it can, as a camera's may be another computer's.
func (r *Reader) Lead() (lead time.Duration, known bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for i := range r.layout.ports {
		p := &r.layout.ports[i]
		switch e := &r.elements[p.offset]; {
		case e.stamp == 0:
		case p.joints:
			return e.clock.lead, true
		case !known:
			lead, known = e.clock.lead, true
		}
	}
	return lead, known
}

// ClockLead measures how late messages are against the promptest so far, so the clocks need not agree.
type ClockLead struct {
	lead  time.Duration // of our clock over the stamp, at its least
	heard time.Duration
}

// Lateness is 0 for a message with no stamp. The clocks may drift apart by one part in a hundred.
func (c *ClockLead) Lateness(stamp, now time.Duration) time.Duration {
	if stamp == 0 {
		return 0
	}
	if c.heard == 0 {
		c.lead = now - stamp
	} else {
		c.lead = min(now-stamp, c.lead+(now-c.heard)/100)
	}
	c.heard = now
	return now - stamp - c.lead
}
