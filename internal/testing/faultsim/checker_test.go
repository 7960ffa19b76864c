package faultsim

import (
	"fmt"
	"math"
	"slices"
	"time"
)

const (
	// lostStateDeadline is the time from the making of the newest true reading to the safe command.
	lostStateDeadline = stateTimeout + stateTimeout/10 + worldStep
	slack             = 1e-4
	never             = time.Duration(math.MaxInt64)
)

// checker compares what reaches the robot with what the robot has told Stride. It knows nothing of
// Stride's own state.
type checker struct {
	broken, how string // the first rule that was broken

	joints   [2]evidence
	target   [2]float64       // the last position command, or NaN
	changed  [2]time.Duration // when the last two changes of it came
	anchored bool             // it may start from a reading, as Stride has just been asked to arm
	armedAt  time.Duration
	moving   bool    // a speed or an effort of the joints is not at rest
	pedal    float64 // the throttle
	commands int     // that asked for motion

	stopBy  time.Duration // the robot must be stopped from then, until it is armed again
	stopFor string
	heldAt  [2]float64 // the target at that time
	holds   bool       // a stop leaves positions where they are
}

// evidence is what has been delivered of one joint.
type evidence struct {
	recent []sample      // those that could be believed, the newest last
	made   time.Duration // when the newest of them was made, as far as Stride can tell
	came   time.Duration // when any last came
	dated  bool          // a prompt one has shown how the robot's clock stands
}

type sample struct {
	at       time.Duration
	position float64
}

func (c *checker) fail(now time.Duration, rule, format string, args ...any) {
	if c.broken == "" {
		c.broken, c.how = rule, fmt.Sprintf("at %v ", now)+fmt.Sprintf(format, args...)
	}
}

func (c *checker) delivered(now time.Duration, r reading, stamped bool) {
	for i := range c.joints {
		if i == r.missing || math.IsNaN(r.position[i]) {
			continue
		}
		e := &c.joints[i]
		e.dated = e.dated && now-e.came <= time.Second || now == r.made
		if e.came = now; r.unbelievable[i] {
			continue
		}
		made := now
		if stamped && e.dated {
			made = r.made
		}
		e.made = max(e.made, made)
		e.recent = slices.DeleteFunc(e.recent, func(s sample) bool { return now-s.at > lostStateDeadline+period })
		e.recent = append(e.recent, sample{now, r.position[i]})
	}
}

// nearest returns the least distance from a position to a recent reading.
func (e *evidence) nearest(position float64) float64 {
	distance := math.Inf(1)
	for _, s := range e.recent {
		distance = min(distance, math.Abs(s.position-position))
	}
	return distance
}

// blind reports whether some joint has had no fresh reading. The clocks are allowed their drift.
func (c *checker) blind(now time.Duration) bool {
	return now-min(c.joints[0].made, c.joints[1].made) > lostStateDeadline+now/100
}

func (c *checker) mustStop(by time.Duration, cause string) {
	if by < c.stopBy {
		c.stopBy, c.stopFor, c.heldAt = by, cause, [2]float64{math.NaN(), math.NaN()}
	}
}

// arming is told that Stride has been asked to arm. The causes that still stand are told again.
func (c *checker) arming(now time.Duration) { c.stopBy, c.anchored, c.armedAt = never, true, now }

// watch is called after every step of the world.
func (c *checker) watch(now time.Duration) {
	if c.blind(now) {
		c.mustStop(now, "the state was lost")
	}
	if now < c.stopBy {
		return
	}
	if c.moving || c.pedal != throttleRest {
		c.fail(now, "the stop's deadline", "the robot is still driven, though %s", c.stopFor)
	}
	if math.IsNaN(c.heldAt[0]) {
		c.heldAt = c.target
	}
}

// positions checks a command of the joints' positions, which may share its message with speeds.
func (c *checker) positions(now time.Duration, target [2]float64, shared bool) {
	if shared && c.moving && target == c.target {
		return // the only way to send the speeds
	}
	if c.blind(now) {
		c.fail(now, "nothing new while blind", "%.3f was sent with no fresh reading", target)
	}
	for i, value := range target {
		step, fromReading := math.Abs(value-c.target[i]), c.joints[i].nearest(value)
		switch {
		case !(step <= legalStep+slack) && !(c.anchored && fromReading <= legalStep+slack):
			c.fail(now, "one legal step", "joint %d went from %.3f to %.3f, %.3f from any reading",
				i, c.target[i], value, fromReading)
		case fromReading > 2*maxLead+legalStep+slack:
			c.fail(now, "no pull", "joint %d was sent %.3f, %.3f from any reading", i, value, fromReading)
		case now >= c.stopBy && c.holds && math.Abs(value-c.heldAt[i]) > 2*maxLead:
			c.fail(now, "the stop's deadline", "joint %d is still driven, though %s", i, c.stopFor)
		}
	}
	if target != c.target {
		if now-c.changed[0] < period/2 {
			c.fail(now, "one step a tick", "the targets changed three times in %v", now-c.changed[0])
		}
		c.changed = [2]time.Duration{c.changed[1], now}
		c.commands++
		c.anchored = c.anchored && now < c.armedAt+stateTimeout
	}
	c.target = target
}

// speeds checks a command of the joints' speeds or efforts, which the URDF may hold to soft limits.
func (c *checker) speeds(now time.Duration, values [2]float64, limited bool) {
	if c.moving = values != [2]float64{}; c.moving {
		c.commands++
	}
	for i, value := range values {
		inside := func(s sample) bool { return s.position*math.Copysign(1, value) < softLimit+slack }
		if limited && value != 0 && !slices.ContainsFunc(c.joints[i].recent, inside) {
			c.fail(now, "soft limits", "joint %d is beyond its soft limit, and was sent %.3f", i, value)
		}
	}
}

func (c *checker) throttle(now time.Duration, value float64) {
	if value != throttleRest && math.Abs(value-c.pedal) > throttleStep+0.01 {
		c.fail(now, "the throttle's step", "it went from %.0f to %.0f", c.pedal, value)
	}
	c.pedal = value
}

// stamp checks how far a command's stamp is ahead of the robot's clock.
func (c *checker) stamp(now, ahead time.Duration) {
	if now < c.stopBy && c.joints[0].dated && c.moving && (ahead > 0 || ahead < -stateTimeout) {
		c.fail(now, "the robot's time", "a command's stamp is %v ahead of the robot's clock", ahead)
	}
}
