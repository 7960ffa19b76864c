package guard

import (
	"cmp"
	"strings"
	"time"

	"github.com/stride-rl/stride/msgs"
)

const (
	causeStale          = "the observation is stale"
	causeLate           = "the policy is late"
	causeSilentOperator = "the operator fell silent during a takeover"
	causeBadObservation = "an observation is not finite, or has the wrong size"
	causeBadAction      = "the policy's action is not finite, or has the wrong size"
	causeBadOperator    = "the operator's action is not finite, or has the wrong size"
	causeReleased       = "it has not been armed since the e-stop"
	causeShutdown       = "the guard is shutting down"
)

// A simulated robot arms itself again after a passing stop, but not after a lasting one.
type stopKind bool

const (
	passing stopKind = false
	lasting stopKind = true
)

// stop disarms the guard and sends the safe command.
func (g *guard) stop(cause string, kind stopKind) {
	s := &g.status
	was := s.Armed
	if was {
		s.Stops++
		g.shaper.noteGrips()
	}
	if was || kind == lasting && cause != s.Cause {
		s.Armed, s.Cause = false, cause
		g.tell(event{"robot stopped", "cause", cause, true})
	}
	g.rearms = g.rearms && kind == passing
	g.sendSafe()
	if was && g.blind {
		g.warnShortOfSafe()
	}
}

func (g *guard) arm(by string) {
	g.status.Armed, g.status.Cause, g.rearms = true, "", g.armsItself()
	if g.blind { // either way, it may have been moved by hand
		g.shaper.anchor()
	} else {
		g.shaper.anchorAllButGrips()
	}
	g.blind = false
	g.tell(event{"armed", "by", by, false})
}

func (g *guard) onEStop(message *msgs.EStop) error {
	by := cmp.Or(message.By, "someone")
	switch {
	case !message.Release:
		g.status.EStop = true
		g.stop("the e-stop was pressed by "+by, lasting)
	case g.status.EStop:
		g.status.EStop, g.status.Cause = false, causeReleased
		g.tell(event{"e-stop released; the robot stays disarmed", "by", by, false})
	}
	return nil
}

func (g *guard) onArm(message *msgs.Arm) error {
	by := cmp.Or(message.By, "someone")
	if !message.Armed {
		g.stop("it was disarmed by "+by, lasting)
		return nil
	}
	if g.status.Armed {
		return nil
	}
	g.unseen.Store(nil) // it is stopped already
	if obstacle := g.obstacle(); obstacle != "" {
		g.status.Cause = obstacle
		g.tell(event{"cannot arm", "cause", obstacle, true})
		return nil
	}
	g.arm(by)
	return nil
}

// obstacle says why the guard cannot be armed now, or is empty.
func (g *guard) obstacle() string {
	switch fault := g.fault.Load(); {
	case g.closing:
		return causeShutdown
	case g.status.EStop:
		return "the e-stop is pressed"
	case fault != nil:
		return *fault
	case !g.latest.seen:
		return "no observation has come yet"
	case !g.latest.usable:
		return causeBadObservation
	}
	return cmp.Or(g.overdue(), g.misplaced())
}

// overdue says what has not come in time, or is empty.
func (g *guard) overdue() string {
	if g.clock.Lockstep() || !g.latest.seen {
		return ""
	}
	switch now := g.clock.Now(); {
	case g.latest.awaiting && now-g.latest.asked > g.config.ActionTimeout:
		return causeLate
	case now-g.latest.came > g.config.ObservationTimeout:
		return causeStale
	}
	return ""
}

func (g *guard) onFaults(faults *msgs.Faults) error {
	if len(faults.Causes) == 0 {
		g.fault.Store(nil)
		return nil
	}
	cause := strings.Join(faults.Causes, "; ")
	g.fault.Store(&cause)
	g.unseen.Store(&cause)
	select {
	case g.wake <- struct{}{}:
	default:
	}
	return nil
}

func (g *guard) stopForFault() bool {
	fault := cmp.Or(g.unseen.Swap(nil), g.fault.Load())
	if fault != nil {
		g.stopBlind(*fault, passing)
	}
	return fault != nil
}

func (g *guard) stopForSilentOperator() bool {
	o := &g.operator
	// In lockstep the learner may take any time between two ticks. Who answers every one is not silent.
	keepsUp := g.clock.Lockstep() && o.unheard <= 1
	silent := o.human() && !keepsUp && time.Since(o.heard) > g.config.OperatorTimeout
	if silent {
		o.release()
		g.stop(causeSilentOperator, lasting)
	}
	return silent
}

// watch is one round of the watchdog, which repeats the safe command while trouble lasts. It
// returns the time until the next round.
func (g *guard) watch() time.Duration {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.stopForFault() && !g.stopForSilentOperator() && g.shaper != nil {
		if cause := g.overdue(); cause != "" {
			if g.robot.Simulated && g.clock.Now()-g.latest.came > g.config.ActionTimeout {
				g.shaper.forgetPositions()
			}
			g.stop(cause, passing)
		}
	}
	return max(min(g.config.ActionTimeout, g.config.ObservationTimeout, g.config.OperatorTimeout)/5, time.Millisecond)
}

func (g *guard) shutDown() {
	g.mu.Lock()
	defer g.mu.Unlock()
	was := g.status.Armed
	g.closing, g.rearms, g.status.Armed, g.status.Cause = true, false, false, causeShutdown
	g.sendSafe()
	if was {
		g.warnShortOfSafe()
	}
}
