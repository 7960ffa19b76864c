package servoarm

import (
	"errors"
	"fmt"
	"slices"

	"github.com/stride-rl/stride/internal/network/servobus"
)

// ErrUnmoved says that a sweep has left a joint out. It can go on.
var ErrUnmoved = errors.New("has not been moved")

// Sweep finds the ranges of a limp arm as it is moved by hand. It follows each joint across the place
// where its position wraps round, and writes nothing, so the old calibration stands until the new is stored.
type Sweep struct {
	arm                    *Arm
	start, last, low, high []int // in ticks, without the offset, and not wrapped
}

// BeginSweep takes the arm's pose as the zero of its endless joints. The arm must have been prepared.
func (a *Arm) BeginSweep() (*Sweep, error) {
	if err := a.read(); err != nil {
		return nil, err
	}
	s := &Sweep{arm: a}
	for i := range a.Joints {
		s.start = append(s.start, s.shaft(i))
	}
	s.last, s.low, s.high = slices.Clone(s.start), slices.Clone(s.start), slices.Clone(s.start)
	return s, nil
}

func (s *Sweep) shaft(i int) int {
	m, memory := s.arm.Bus.Make, &s.arm.memory[i]
	return memory.Get(m.Position) - m.OffsetSign*memory.Get(m.Offset)
}

// Sample reads the arm. No joint may move by half a turn between two calls.
func (s *Sweep) Sample() error {
	if err := s.arm.read(); err != nil {
		return err
	}
	for i := range s.last {
		s.last[i] += (s.shaft(i)-s.last[i]+servobus.Turn/2)&lastTick - servobus.Turn/2
		s.low[i], s.high[i] = min(s.low[i], s.last[i]), max(s.high[i], s.last[i])
	}
	return nil
}

// Degrees is how far a joint has been swept.
func (s *Sweep) Degrees(i int) int { return (s.high[i] - s.low[i]) * 360 / servobus.Turn }

// Result centres each range in the turn, so that no joint wraps round within it. The endless joints
// get the whole turn.
func (s *Sweep) Result(endless []string) (joints []Joint, err error) {
	for i, j := range s.arm.Joints {
		width := s.high[i] - s.low[i]
		centre := s.low[i] + width/2
		j.Min, j.Max = middle-width/2, middle-width/2+width
		switch {
		case slices.Contains(endless, j.Name):
			centre, j.Min, j.Max = s.start[i], 0, lastTick
		case width < narrowest:
			return nil, fmt.Errorf("%s %w", j.Name, ErrUnmoved)
		case width >= lastTick:
			return nil, fmt.Errorf("%s has made a whole turn; start again, and name it in --endless", j.Name)
		}
		// A Feetech's offset ends one tick short of half a turn.
		j.Offset = s.arm.Bus.OffsetSign * max(middle-centre&lastTick, -middle)
		joints = append(joints, j)
	}
	return joints, nil
}
