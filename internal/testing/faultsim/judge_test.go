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

// judge checks what reaches the robot against what the robot has told Stride. It knows nothing of
// Stride's own state.
type judge struct {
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

func (j *judge) fail(now time.Duration, rule, format string, args ...any) {
	if j.broken == "" {
		j.broken, j.how = rule, fmt.Sprintf("at %v ", now)+fmt.Sprintf(format, args...)
	}
}

func (j *judge) delivered(now time.Duration, r reading, stamped bool) {
	for i := range j.joints {
		if i == r.missing || math.IsNaN(r.position[i]) {
			continue
		}
		e := &j.joints[i]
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
func (j *judge) blind(now time.Duration) bool {
	return now-min(j.joints[0].made, j.joints[1].made) > lostStateDeadline+now/100
}

func (j *judge) mustStop(by time.Duration, cause string) {
	if by < j.stopBy {
		j.stopBy, j.stopFor, j.heldAt = by, cause, [2]float64{math.NaN(), math.NaN()}
	}
}

// arming is told that Stride has been asked to arm. The causes that still stand are told again.
func (j *judge) arming(now time.Duration) { j.stopBy, j.anchored, j.armedAt = never, true, now }

// watch is called after every step of the world.
func (j *judge) watch(now time.Duration) {
	if j.blind(now) {
		j.mustStop(now, "the state was lost")
	}
	if now < j.stopBy {
		return
	}
	if j.moving || j.pedal != throttleRest {
		j.fail(now, "the stop's deadline", "the robot is still driven, though %s", j.stopFor)
	}
	if math.IsNaN(j.heldAt[0]) {
		j.heldAt = j.target
	}
}

// positions checks a command of the joints' positions, which may share its message with speeds.
func (j *judge) positions(now time.Duration, target [2]float64, shared bool) {
	if shared && j.moving && target == j.target {
		return // the only way to send the speeds
	}
	if j.blind(now) {
		j.fail(now, "nothing new while blind", "%.3f was sent with no fresh reading", target)
	}
	for i, value := range target {
		step, fromReading := math.Abs(value-j.target[i]), j.joints[i].nearest(value)
		switch {
		case !(step <= legalStep+slack) && !(j.anchored && fromReading <= legalStep+slack):
			j.fail(now, "one legal step", "joint %d went from %.3f to %.3f, %.3f from any reading",
				i, j.target[i], value, fromReading)
		case fromReading > 2*maxLead+legalStep+slack:
			j.fail(now, "no pull", "joint %d was sent %.3f, %.3f from any reading", i, value, fromReading)
		case now >= j.stopBy && j.holds && math.Abs(value-j.heldAt[i]) > 2*maxLead:
			j.fail(now, "the stop's deadline", "joint %d is still driven, though %s", i, j.stopFor)
		}
	}
	if target != j.target {
		if now-j.changed[0] < period/2 {
			j.fail(now, "one step a tick", "the targets changed three times in %v", now-j.changed[0])
		}
		j.changed = [2]time.Duration{j.changed[1], now}
		j.commands++
		j.anchored = j.anchored && now < j.armedAt+stateTimeout
	}
	j.target = target
}

// speeds checks a command of the joints' speeds or efforts, which the URDF may hold to soft limits.
func (j *judge) speeds(now time.Duration, values [2]float64, limited bool) {
	if j.moving = values != [2]float64{}; j.moving {
		j.commands++
	}
	for i, value := range values {
		inside := func(s sample) bool { return s.position*math.Copysign(1, value) < softLimit+slack }
		if limited && value != 0 && !slices.ContainsFunc(j.joints[i].recent, inside) {
			j.fail(now, "soft limits", "joint %d is beyond its soft limit, and was sent %.3f", i, value)
		}
	}
}

func (j *judge) throttle(now time.Duration, value float64) {
	if value != throttleRest && math.Abs(value-j.pedal) > throttleStep+0.01 {
		j.fail(now, "the throttle's step", "it went from %.0f to %.0f", j.pedal, value)
	}
	j.pedal = value
}

// stamp checks how far a command's stamp is ahead of the robot's clock.
func (j *judge) stamp(now, ahead time.Duration) {
	if now < j.stopBy && j.joints[0].dated && j.moving && (ahead > 0 || ahead < -stateTimeout) {
		j.fail(now, "the robot's time", "a command's stamp is %v ahead of the robot's clock", ahead)
	}
}
