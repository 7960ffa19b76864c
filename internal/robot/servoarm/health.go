package servoarm

import (
	"fmt"

	"github.com/stride-rl/stride/internal/network/servobus"
)

const (
	// At its temperature limit a servo goes limp, so the arm warns and stops this many degrees below it.
	warmMargin, hotMargin = 10, 5
	// hotReadings is how many readings in a row must be hot, so that one stray reading stops nothing.
	hotReadings = 3
)

// watch is what is remembered of a servo between polls.
type watch struct {
	position           int
	seen               bool
	hot                int
	saidWarm, saidLoad bool
}

func (a *Arm) checkHealth(i int) error {
	m, s, j, w := a.Bus.Make, &a.memory[i], a.Joints[i], &a.watched[i]
	has := func(fault servobus.Fault) bool { return s.Get(m.Faults)&m.FaultBits[fault] != 0 }
	degrees, limit := s.Get(m.Temperature), s.Get(m.MaxTemperature)
	if w.hot++; degrees < limit-hotMargin {
		w.hot = 0
	}
	wrapped := w.seen && abs(a.Position(i)-w.position) > servobus.Turn/2
	w.position, w.seen = a.Position(i), true
	// A Feetech that squeezes for long lowers its torque and says so, which is no trouble in a gripper.
	squeezing := m == servobus.Feetech && j.IsGripper()

	const restart = "support the arm, and switch its power off and on"
	switch {
	case has(servobus.Voltage):
		return fmt.Errorf("%v has the wrong voltage, %.1f V; use the power supply that its model needs",
			j, float64(s.Get(m.Voltage))/10)
	case has(servobus.Heat) || w.hot >= hotReadings:
		return fmt.Errorf("%v is too hot, and goes limp at %d °C; support the arm, switch its power off, "+
			"and let it cool", j, limit)
	case has(servobus.Encoder):
		return fmt.Errorf("the angle sensor of %v has failed; %s, and replace the servo if it recurs", j, restart)
	case (has(servobus.Overload) || has(servobus.Current)) && !squeezing:
		return fmt.Errorf("%v is overloaded; remove the load or what blocks it, %s", j, restart)
	case a.driving && !a.isStiff(i):
		return fmt.Errorf("%v has gone limp, as after a dip in its power; check the power supply and its cable", j)
	case a.driving && j.IsGripper() && s.Get(m.TorqueLimit) > a.gripLimit():
		// After a brief dip, a goal may have switched a Feetech on again before it was seen limp.
		return fmt.Errorf("%v has lost its torque limit, as after a dip in its power; "+
			"check the power supply and its cable", j)
	case a.driving && s.Get(m.Watchdog) < 0:
		return fmt.Errorf("the bus watchdog has stopped %v, which heard nothing for %v; "+
			"lighten this computer's load", j, WatchdogTime)
	case wrapped:
		return fmt.Errorf("the position of %v has wrapped round; turn it back, and if that lies within its "+
			"travel, run `stride servo calibrate`", j)
	}
	if degrees >= limit-warmMargin && !w.saidWarm && a.Warn != nil {
		w.saidWarm = true
		a.Warn(fmt.Errorf("%v is at %d °C, and the arm stops at %d; give it a rest", j, degrees, limit-hotMargin))
	}
	if s.Get(m.Faults) != 0 && squeezing && !w.saidLoad && a.Warn != nil {
		w.saidLoad = true
		a.Warn(fmt.Errorf("%v is overloaded, and has weakened its grip; close it less far, or lower grip", j))
	}
	return nil
}

func abs(x int) int { return max(x, -x) }
