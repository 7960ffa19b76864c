package bridge

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/stride-rl/stride/bridges"
)

// This file is about the robot's clock, and the rate of its state.

const (
	// The state's rate is measured over this time and this many periods, or more.
	rateWindow, ratePeriods = 2 * time.Second, 20
	// slowShare is the share of the control rate under which state counts as slow.
	slowShare = 0.85
	// notableLead is the least change in the gap between the two clocks that is logged.
	notableLead = 100 * time.Millisecond
)

var errUnknownClock = errors.New("a TwistStamped is timed out by the robot's clock, and no stamp in the state " +
	"shows that clock; read a stamped topic such as odometry, or, if the clocks agree, set checks.clock = false " +
	"in the robot file")

// commandStamp is the time by the robot's clock, on which its controllers measure a command's age.
func (n *node) commandStamp() time.Duration {
	lead, known := n.observer.State.Lead()
	if !known || !n.robot.Checks.Clock {
		lead = 0
	}
	return n.link.Now() - lead
}

// checkClock refuses commands whose stamps decide when the robot stops, if those could be wrong.
func (n *node) checkClock() error {
	timed := func(topic bridges.Topic) bool { return topic.Type.Name == "geometry_msgs/TwistStamped" }
	if n.robot.Checks.Clock && slices.ContainsFunc(n.robot.Commands.Topics, timed) {
		if _, known := n.observer.State.Lead(); !known {
			return errUnknownClock
		}
	}
	return nil
}

// stateQuality warns of state that is good enough to go on with, but not as good as it should be.
type stateQuality struct {
	since   time.Time // when the count of readings began
	slow    bool
	skipped uint64        // as last logged
	lead    time.Duration // likewise
}

// report is called about twice a second. Flowing says that the state should be at its full rate.
func (q *stateQuality) report(n *node, skipped uint64, flowing bool) {
	log, state := n.setup.Log(), n.observer.State
	if skipped > 2*q.skipped {
		q.skipped = skipped
		log.Warn("readings that could not be true, or came out of order, were skipped", "count", skipped)
	}
	if lead, known := state.Lead(); known && flowing && (lead-q.lead).Abs() > max(notableLead, n.robot.StateTimeout) {
		q.lead = lead
		log.Warn("the state's stamps differ from our clock: the robot's clock is off, or its state is held up; "+
			"if the clocks agree, checks.same_clock = true in the robot file stops the robot for that",
			"behind", lead.Round(time.Millisecond))
	}

	taken := time.Since(q.since)
	if flowing && taken < max(rateWindow, ratePeriods*n.robot.Period()) {
		return
	}
	name, readings := state.Slowest()
	if flowing && !q.since.IsZero() {
		rate, was := float64(readings)/taken.Seconds(), q.slow
		if q.slow = rate < slowShare*n.robot.Spec.Rate; q.slow && !was {
			log.Warn("the state is slower than the control rate, so steps see old readings or take too long; "+
				"publish it faster, lower rate, or give a slow topic its own timeout",
				"slowest", name, "rate", fmt.Sprintf("%.3g of %g Hz", rate, n.robot.Spec.Rate))
		}
	}
	if q.since = (time.Time{}); flowing {
		q.since = time.Now()
	}
}
