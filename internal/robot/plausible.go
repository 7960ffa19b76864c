package robot

import (
	"cmp"
	"math"
	"slices"

	"github.com/stride-rl/stride/msgs"
)

// These bounds are wide on purpose. They are to catch what cannot be true, and a joint may be pushed,
// or fall, well beyond what it is ever asked to do.
const (
	fastestCrossing = 0.25 // the seconds in which a joint can cross its range
	overspeed       = 4    // how many times its URDF's top speed it can reach
	noiseShare      = 0.05 // of its range, by which two readings of one position may differ
)

// A leg's action covers only a part of its travel, and it is far quicker than an arm.
const (
	legTravel = math.Pi // radians
	legSpeed  = 60      // radians a second, if no URDF says
)

// plausible says which readings of a joint's position can be true. The zero value believes any.
type plausible struct {
	low, high    float64
	speed, noise float64
}

func (b plausible) inRange(value float64) bool {
	return b.low == b.high || value >= b.low && value <= b.high
}

func (b plausible) reachable(from, to, seconds float64) bool {
	return b.speed == 0 || math.Abs(to-from) <= b.speed*seconds+b.noise
}

// boundReadings works out the plausible readings. A joint with no known range may wrap round, so it gets no bounds
// unless the file gives it a max_speed.
func (b *builder) boundReadings() error {
	l := b.State
	l.plausible = make([]plausible, l.Fields.Size())
	for i, p := range l.ports {
		for at := 0; p.screened && at < p.size; at++ {
			bounds := &l.plausible[p.offset+at]
			low, high, speed := b.travel(l.Fields[i], at)
			if width := high - low; width > 0 {
				bounds.low, bounds.high, bounds.noise = low-width, high+width, noiseShare*width
				if bounds.speed = width / fastestCrossing; speed > 0 {
					bounds.speed = min(bounds.speed, overspeed*speed)
				}
			}
			if b.isLeg(l.Fields[i].Names[at]) {
				middle := (low + high) / 2
				bounds.low, bounds.high = min(bounds.low, middle-legTravel), max(bounds.high, middle+legTravel)
				bounds.speed = cmp.Or(overspeed*speed, legSpeed)
			}
			if p.maxSpeed != nil {
				bounds.speed = p.maxSpeed[at]
			}
		}
	}
	return nil
}

func (b *builder) isLeg(joint string) bool {
	field, _, _ := b.Commands.positionOf(joint)
	return b.Legs != nil && field != nil
}

// travel returns the widest range that the file or its URDF gives an observed joint, and its top
// speed. Each is 0 if none is known.
func (b *builder) travel(sensor msgs.Field, at int) (low, high, speed float64) {
	widen := func(from, to float64) {
		if low == high {
			low, high = from, to
		}
		low, high = min(low, from), max(high, to)
	}
	name := sensor.Names[at]
	if len(sensor.Low) > 0 {
		widen(float64(sensor.Low[at]), float64(sensor.High[at]))
	}
	for i, p := range b.Commands.ports {
		field := b.Commands.Fields[i]
		if at := slices.Index(field.Names, name); at >= 0 && p.quantity == msgs.Position && field.Unit == sensor.Unit {
			widen(float64(field.Low[at]), float64(field.High[at]))
		}
	}
	if joint, found := b.urdf[name]; found && b.inURDFUnit(name, msgs.Position, sensor.Unit) {
		if from, to, err := joint.Limits(msgs.Position); err == nil && !math.IsInf(to, 0) {
			widen(from, to)
		}
		if _, top, err := joint.Limits(msgs.Velocity); err == nil && !math.IsInf(top, 0) {
			speed = top
		}
	}
	return low, high, speed
}
