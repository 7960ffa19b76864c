package servoarm

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/lerobotmotors"
	"github.com/stride-rl/stride/internal/network/servobus"
	"github.com/stride-rl/stride/internal/system/atomicfile"
)

const (
	lastTick = servobus.Turn - 1
	// middle is where a calibration puts the middle of a joint's range.
	middle    = lastTick / 2
	narrowest = lerobotmotors.Narrowest
	// widest is the most, about 350 degrees, that a sweep is likely to cover if it has not wrapped round.
	widest = 3980
)

// Joint is one entry of a LeRobot calibration file. Min and Max are in ticks, with the offset applied.
type Joint struct {
	Name      string `json:"-"`
	ID        int    `json:"id"`
	DriveMode int    `json:"drive_mode"`
	Offset    int    `json:"homing_offset"`
	Min       int    `json:"range_min"`
	Max       int    `json:"range_max"`
}

func (j Joint) String() string { return fmt.Sprintf("servo %d (%s)", j.ID, j.Name) }

// IsGripper goes by the name, as LeRobot and the guard do.
func (j Joint) IsGripper() bool { return lerobotmotors.IsGripper(j.Name) }

// Endless reports whether the range is a whole turn, as a servo's is when it leaves the factory.
func (j Joint) Endless() bool { return j.Min == 0 && j.Max == lastTick }

// Load reads a LeRobot calibration file, and returns its joints in the order of their ids.
func Load(path string) (joints []Joint, err error) {
	if _, err = lerobotmotors.Read(path, collect(&joints)); err != nil {
		return nil, err
	}
	return joints, nil
}

// collect adds each motor to joints, if a driver can use it.
func collect(joints *[]Joint) func(lerobotmotors.Motor) error {
	return func(m lerobotmotors.Motor) error {
		if m.ID == nil || m.Offset == nil {
			return errors.New("it needs id and homing_offset")
		}
		for _, x := range []float64{*m.ID, *m.Offset, m.Min, m.Max} {
			if x != math.Round(x) || math.Abs(x) > math.MaxInt32 {
				return fmt.Errorf("it needs whole numbers that a servo can hold, not %v", x)
			}
		}
		j := Joint{m.Name, int(*m.ID), int(m.DriveMode), int(*m.Offset), int(m.Min), int(m.Max)}
		err := j.check(*joints)
		*joints = append(*joints, j)
		return err
	}
}

func (j Joint) check(others []Joint) error {
	switch {
	case len(others) == servobus.MaxServos:
		return fmt.Errorf("an arm has up to %d joints", servobus.MaxServos)
	case j.ID < 0 || j.ID > servobus.MaxID:
		return fmt.Errorf("its id must be from 0 to %d", servobus.MaxID)
	case slices.ContainsFunc(others, func(o Joint) bool { return o.ID == j.ID || o.Name == j.Name }):
		return fmt.Errorf("another motor has its name, or its id of %d", j.ID)
	case min(j.Min, j.Max) < 0 || max(j.Min, j.Max) > lastTick:
		return fmt.Errorf("its range must lie within 0 to %d", lastTick)
	case j.Max-j.Min < narrowest:
		return fmt.Errorf("its range is only ticks %d to %d, so it was not swept; calibrate again", j.Min, j.Max)
	}
	return lerobotmotors.CheckName(j.Name)
}

// Named gives names the ids 1, 2 and so on, and a whole turn each.
func Named(names []string) (joints []Joint, err error) {
	if len(names) == 0 {
		return nil, inputerr.Errorf("an arm needs a joint")
	}
	for i, name := range names {
		j := Joint{Name: strings.TrimSpace(name), ID: i + 1, Max: lastTick}
		if err := j.check(joints); err != nil {
			return nil, inputerr.Errorf("joint %q: %w", name, err)
		}
		joints = append(joints, j)
	}
	return joints, nil
}

// Save writes a LeRobot calibration file.
func Save(path string, joints []Joint) error {
	var entries []string
	for _, j := range joints {
		name, _ := json.Marshal(j.Name)                   // a string always encodes
		entry, _ := json.MarshalIndent(j, "    ", "    ") // and so do integers
		entries = append(entries, fmt.Sprintf("    %s: %s", name, entry))
	}
	return atomicfile.WriteBytes(path, []byte("{\n"+strings.Join(entries, ",\n")+"\n}\n"))
}

// Scale turns ticks into a joint's unit.
type Scale struct {
	// Zero is in ticks, and Step is one tick in the unit.
	Zero, Step float64
}

// Scale follows LeRobot's formulas, which leave a Dynamixel to apply its own drive mode and ignore a
// Feetech's in angles. A gripper reads from 0 to 100, whatever the unit.
func (j Joint) Scale(m *servobus.Make, unit string) Scale {
	centre, width := float64(j.Min+j.Max)/2, float64(j.Max-j.Min)
	sign := 1.0
	if m == servobus.Feetech && j.DriveMode == 1 {
		sign = -1
	}
	switch {
	case j.IsGripper():
		return Scale{centre - sign*width/2, sign * 100 / width}
	case unit == "percent":
		return Scale{centre, sign * 200 / width}
	case unit == "rad":
		return Scale{centre, 2 * math.Pi / lastTick}
	}
	return Scale{centre, 360.0 / lastTick}
}

// Value converts a position.
func (s Scale) Value(ticks int) float64 { return (float64(ticks) - s.Zero) * s.Step }

// Ticks is the reverse, for a finite value.
func (s Scale) Ticks(value float64) int {
	return int(math.Round(min(max(s.Zero+value/s.Step, -servobus.Turn), 2*servobus.Turn)))
}
