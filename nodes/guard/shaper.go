package guard

import (
	"cmp"
	"math"
	"slices"
)

// shaper turns actions into commands that are within bounds and do not jump.
type shaper struct {
	joints []joint
	period float64 // in seconds

	// Each of these has one row for each instance of the robot. NaN stands for unknown.
	last     []float32 // the last command
	measured []float32 // where each position-controlled joint was last seen
	offset   []float32 // the gap between two controllers' actions, which fades

	fadeTicks, fading int
}

var unknown = float32(math.NaN())

func known(value float32) bool { return !math.IsNaN(float64(value)) }

func newShaper(joints []joint, rows int, period, fade float64) *shaper {
	size := rows * len(joints)
	s := &shaper{
		joints: joints, period: period, fadeTicks: int(math.Ceil(fade / period)),
		last: make([]float32, size), measured: make([]float32, size), offset: make([]float32, size),
	}
	s.forgetPositions()
	for row := range rows {
		s.restart(row)
	}
	return s
}

func (s *shaper) measure(row int, observation []float32) {
	for i := range s.joints {
		if j := &s.joints[i]; j.measured >= 0 {
			s.measured[row*len(s.joints)+i] = j.clamp(observation[j.measured])
		}
	}
}

// forgetPositions is for when the robot may have moved since it was last seen.
func (s *shaper) forgetPositions() {
	for i := range s.measured {
		s.measured[i] = unknown
	}
}

// restart takes a row to be at rest, wherever it was last seen.
func (s *shaper) restart(row int) {
	for i := range s.joints {
		at := row*len(s.joints) + i
		s.last[at], s.offset[at] = s.joints[i].clamp(0), 0
		if s.joints[i].position {
			s.last[at] = s.measured[at]
		}
	}
}

// anchor moves the held positions to where the joints are, so that a robot stops on the spot
// rather than at its last target.
func (s *shaper) anchor() {
	for i, position := range s.measured {
		if known(position) {
			s.last[i] = position
		}
	}
}

// safe holds positions and zeroes the rest. It returns nil if a position is unknown.
func (s *shaper) safe() []float32 {
	for i := range s.last {
		if j := &s.joints[i%len(s.joints)]; !j.position {
			s.last[i] = j.clamp(0)
		}
	}
	if slices.ContainsFunc(s.last, func(value float32) bool { return !known(value) }) {
		return nil
	}
	return s.last
}

// fadeTo starts a row on a smooth passage from its last command to a new controller's action.
func (s *shaper) fadeTo(action []float32, row int, positionsOnly bool) {
	s.fading = s.fadeTicks
	for i := range s.joints {
		j, at := &s.joints[i], row*len(s.joints)+i
		s.offset[at] = 0
		if known(s.last[at]) && (j.position || !positionsOnly) {
			s.offset[at] = s.last[at] - j.clamp(action[at])
		}
	}
}

// follow returns the command for an action, and whether a limit changed it.
func (s *shaper) follow(action []float32, commonRate float64) (command []float32, limited bool) {
	var share float32
	if s.fading > 0 {
		s.fading--
		share = float32(s.fading) / float32(s.fadeTicks)
	}
	for i, wanted := range action {
		j := &s.joints[i%len(s.joints)]
		bounded := j.clamp(wanted)
		faded := j.clamp(bounded + share*s.offset[i])
		value := faded
		if step := float32(cmp.Or(j.maxRate, commonRate) * s.period); step > 0 && known(s.last[i]) {
			value = min(max(faded, s.last[i]-step), s.last[i]+step)
		}
		limited = limited || bounded != wanted || value != faded
		s.last[i] = value
	}
	return s.last, limited
}

func finite(values []float32) bool {
	for _, value := range values {
		if !known(value * 0) { // infinity times zero is NaN too
			return false
		}
	}
	return true
}
