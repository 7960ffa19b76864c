package guard

import (
	"fmt"
	"time"

	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/msgs"
)

// This file decides whether the guard knows where a real robot's joints are.

const (
	// strayLimit is the number of observations in a row that may show a joint far from its target.
	strayLimit = 2
	// blockedFor is how long the bound on its lead holds a joint back before the log says so.
	blockedFor = time.Second
)

// checkPositions compares a new observation of a real robot with what went before. Gap is the time
// since the last one.
func (g *guard) checkPositions(observation *msgs.Observation, gap time.Duration) {
	s := &g.latest
	s.doubtful = observation.Doubtful
	if gap > g.config.ObservationTimeout && !g.clock.Lockstep() { // the watchdog was suspended too
		g.stopBlind(causeStale, passing)
	}
	j := g.shaper.strayed()
	if j == nil || g.blind || observation.Resetting {
		s.strays = 0
		return
	}
	s.doubtful = true
	if s.strays++; s.strays > strayLimit {
		g.stopBlind(fmt.Sprintf("%s is over twice its lead (%.3g) from its target, so something else has moved it; "+
			"if that is normal, raise the guard's max_lead or max_leads", j.label, j.maxLead), passing)
	}
}

// stopBlind is a stop after which a real robot may be anywhere. It is sent no position until it is armed again.
func (g *guard) stopBlind(cause string, kind stopKind) {
	g.blind = !g.robot.Simulated
	g.stop(cause, kind)
}

// warnShortOfSafe is for a stop after which no position is sent, as a step to the safe one would be blind.
func (g *guard) warnShortOfSafe() {
	if j := g.shaper.shortOfSafe(); j != nil && !g.robot.Simulated {
		g.tell(event{"a joint keeps its last target, and does not go to its safe position", "joint", j.label, true})
	}
}

// misplaced says why a real robot cannot be armed where it is, or is empty.
func (g *guard) misplaced() string {
	if g.robot.Simulated {
		return ""
	}
	if g.latest.doubtful && g.latest.strays == 0 {
		return "the newest reading of a joint is in doubt; try again"
	}
	for i, position := range g.shaper.measured {
		j := g.shaper.joint(i)
		outside := float32(g.config.MaxOutside) * (j.high - j.low)
		if j.leg {
			outside += joints.FoldedBy
		}
		switch {
		case !j.position:
		case j.measured < 0 && (!g.config.OpenLoop || j.leg):
			return fmt.Sprintf("no observation measures %s, so its first command could make it jump; "+
				"set the guard's position_field, or open_loop = true to accept that", j.label)
		case apart(position, j.clamp(position), outside):
			return fmt.Sprintf("%s is at %.4g, far outside its limits [%.4g, %.4g]; check its unit and calibration, "+
				"move it back, or raise the guard's max_outside", j.label, position, j.low, j.high)
		}
	}
	return ""
}

// noteBlocked says, once for each joint, that it does not keep up with its target.
func (g *guard) noteBlocked() {
	for i, ticks := range g.shaper.held {
		if float64(ticks)*g.shaper.period >= blockedFor.Seconds() && !g.saidBlocked[i] {
			g.saidBlocked[i] = true
			g.tell(event{
				text: "a joint is blocked or slow, so its target waits for it; max_leads lets a gripper squeeze harder",
				key:  "joint", value: g.shaper.joint(i).label,
			})
		}
	}
}
