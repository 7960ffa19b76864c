// Package response measures how a robot's drives follow their commands: a delay, a deadband, a gain
// and a first-order lag, fitted to a chirp or to any recording that moves them enough.
package response

import (
	"cmp"
	"math"
	"time"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/msgs"
)

const (
	// settle is the rest after each joint's chirp, in seconds.
	settle = 1.0
	// taper is the share of a chirp over which it swells, and fades. Small commands show a deadband.
	taper = 0.25
)

// gentle is the default amplitude for each kind of drive.
var gentle = map[msgs.Control]float64{msgs.Position: 0.05, msgs.Velocity: 0.4, msgs.Effort: 0.1}

// Chirp is a sine wave of rising frequency that moves one joint after another about where it rests.
// Each zero field takes its default.
type Chirp struct {
	// the joints to swing; by default all that can be fitted
	Joints []string `toml:"joints"`
	// the time for each joint; 0 is 15s
	Duration time.Duration `toml:"duration"`
	// a share of half the span of the action's limits; 0 is 0.05 for a position, 0.4 for a velocity, 0.1 for an effort
	Amplitude float64 `toml:"amplitude"`
	// the first frequency, in Hz; 0 is 0.3
	From float64 `toml:"from"`
	// the last frequency; 0 is 3, or a sixth of the control rate if that is less
	To float64 `toml:"to"`
}

// Swing is one joint's part in a chirp.
type Swing struct {
	calibration.Drive
	// Amplitude is in the drive's unit.
	Amplitude float64
}

// Signal is a chirp laid out for one robot.
type Signal struct {
	// Chirp has its defaults filled in, but for the amplitude.
	Chirp
	Swings []Swing

	rate float64
	turn int // steps for each joint, with its rest
}

// Plan lays the chirp out for a robot.
func (c Chirp) Plan(spec msgs.Spec) (*Signal, error) {
	c.Duration = cmp.Or(c.Duration, 15*time.Second)
	c.From = cmp.Or(c.From, 0.3)
	c.To = cmp.Or(c.To, min(3, spec.Rate/6))
	switch {
	case spec.Rate == 0:
		return nil, errNoRate
	case c.Duration < time.Second || c.Duration > 10*time.Minute:
		return nil, tomlfile.KeyErrorf("duration", "duration must be from 1s to 10m, not %v", c.Duration)
	case !(c.Amplitude >= 0 && c.Amplitude <= 1):
		return nil, tomlfile.KeyErrorf("amplitude",
			"amplitude is a share of an action's limits, up to 1, not %v", c.Amplitude)
	case !(c.From > 0 && c.From < c.To && c.To < spec.Rate/2):
		return nil, tomlfile.KeyErrorf("to",
			"the chirp must rise from above 0 to below half the control rate (%g Hz), not from %g to %g Hz",
			spec.Rate/2, c.From, c.To)
	}
	channels, err := findChannels(spec, c.Joints)
	if err != nil {
		return nil, &tomlfile.KeyError{Key: "joints", Err: err}
	}
	s := &Signal{Chirp: c, rate: spec.Rate, turn: int(math.Ceil((c.Duration.Seconds() + settle) * spec.Rate))}
	s.Joints = nil
	for _, each := range channels {
		if each.Control != msgs.Position && (each.Low >= 0 || each.High <= 0) {
			return nil, tomlfile.KeyErrorf("joints",
				"joint %q cannot be driven both ways, so a chirp would not bring it back; fit it from a recording",
				each.Joint)
		}
		reach := (each.High - each.Low) / 2
		if each.Control != msgs.Position {
			reach = min(-each.Low, each.High) // clipped on one side, it would drift
		}
		s.Joints = append(s.Joints, each.Joint)
		s.Swings = append(s.Swings, Swing{each.Drive, reach * cmp.Or(c.Amplitude, gentle[each.Control])})
	}
	return s, nil
}

// Steps is the length of the whole signal, in control periods.
func (s *Signal) Steps() int { return s.turn * len(s.Swings) }

// Add adds the signal at a step to an action that holds the robot still.
func (s *Signal) Add(action []float32, step int) {
	t, length := float64(step%s.turn)/s.rate, s.Duration.Seconds()
	if step >= s.Steps() || t >= length {
		return
	}
	swing := &s.Swings[step/s.turn]
	growth := math.Log(s.To/s.From) / length
	size := swing.Amplitude * min(1, min(t, length-t)/(taper*length))
	if swing.Control == msgs.Position {
		size /= max(1, s.From*math.Exp(growth*t)) // past 1 Hz, its speed grows no further
	}
	action[swing.Element] += float32(size * math.Sin(2*math.Pi*s.From*math.Expm1(growth*t)/growth))
}

// hold returns the action that keeps a robot as it is in an observation.
func hold(spec msgs.Spec, observation []float32) []float32 {
	action := make([]float32, spec.Action.Size())
	sensors := calibration.Sensors(spec, msgs.Position, "")
	for _, drive := range calibration.Drives(spec) {
		if sensor, found := calibration.Find(sensors, drive.Joint); found {
			action[drive.Element] = observation[sensor.Element]
		}
	}
	spec.Action.MakeSafe(action)
	return action
}
