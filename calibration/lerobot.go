package calibration

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/textfile"
	"github.com/stride-rl/stride/internal/config/tomlfile"
)

// LeRobot says what a LeRobot calibration file leaves out.
type LeRobot struct {
	// Scale is one encoder tick, in the unit of the joints.
	Scale float64
	// Centred says that the robot's driver applies the file itself, which leaves only the range.
	// Otherwise the robot reports each servo's Present_Position, which includes the homing offset.
	Centred bool
	// Motors is "feetech" or "dynamixel". It is needed only if a motor has a drive mode of 1, which
	// a Dynamixel applies by itself, and a Feetech leaves to the software.
	Motors string
	// Normalised says that the driver is LeRobot's own, whose gripper reads from 0 to 100. Other joints
	// read in "degrees", or in "percent", from -100 to 100. It replaces Scale and Centred.
	Normalised string
	// AllowNarrow accepts a range so small that the joint was hardly moved while LeRobot calibrated.
	AllowNarrow bool
}

const (
	// lastTick ends a turn. LeRobot gives 0 to lastTick to a motor that turns without end.
	lastTick = 4095
	// A sweep of fewer ticks than narrowest, about 4 degrees, is taken for none.
	narrowest = 50
)

type motor struct {
	ID        float64  `json:"id"`
	DriveMode *float64 `json:"drive_mode"`
	Min       *float64 `json:"range_min"`
	Max       *float64 `json:"range_max"`
}

// Import sets the zero, direction and range of the joints in a LeRobot calibration file, and
// returns their names. As in LeRobot, zero is the middle of the range. A motor that turns fully gets no
// range. On an error it changes nothing.
func (f *File) Import(path string, options LeRobot) ([]string, error) {
	switch options.Normalised {
	case "":
	case "degrees", "percent":
		options.Scale, options.Centred = 360.0/lastTick, true
	default:
		return nil, inputerr.Errorf("LeRobot's readings are degrees or percent, not %q", options.Normalised)
	}
	if !finite.Is(options.Scale) || options.Scale <= 0 {
		return nil, inputerr.Errorf("the scale of a tick must be above 0, not %v", options.Scale)
	}
	text, err := textfile.Read(path, tomlfile.MaxSize)
	if err != nil {
		return nil, err
	}
	motors, err := readMotors(path, text)
	if err != nil {
		return nil, err
	}
	names := slices.SortedFunc(maps.Keys(motors), func(a, b string) int {
		return cmp.Or(cmp.Compare(motors[a].ID, motors[b].ID), cmp.Compare(a, b))
	})
	for _, name := range names {
		if err := motors[name].check(name, options); err != nil {
			return nil, inputerr.Errorf("%s: motor %q: %w", path, name, err)
		}
	}
	for _, name := range names {
		m, j := motors[name], f.Joint(name)
		half := (*m.Max - *m.Min) / 2 * options.Scale
		j.Zero, j.Direction, j.Range = 0, 1, &[2]float64{-half, half}
		switch {
		case options.Normalised != "" && strings.Contains(name, "gripper"):
			j.Range = &[2]float64{0, 100}
		case *m.Min == 0 && *m.Max == lastTick:
			j.Range = nil
		case options.Normalised == "percent":
			j.Range = &[2]float64{-100, 100}
		}
		if !options.Centred {
			j.Zero = *m.Min*options.Scale + half
			if *m.DriveMode == 1 && options.Motors == "feetech" {
				j.Direction = -1
			}
		}
	}
	return names, nil
}

func readMotors(path string, text []byte) (motors map[string]motor, err error) {
	line := func(offset int64) int { return 1 + bytes.Count(text[:min(int(offset), len(text))], []byte("\n")) }
	err = json.Unmarshal(text, &motors)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, inputerr.Errorf("%s:%d: it is not JSON: %w", path, line(syntax.Offset), err)
	}
	if _, old := motors["motor_names"]; old {
		return nil, inputerr.Errorf("%s is in LeRobot's old format, which holds no ranges; "+
			"calibrate again with a newer LeRobot, or with `stride calibrate joints`", path)
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return nil, inputerr.Errorf("%s:%d: unexpected %s; "+
			"a LeRobot calibration maps each motor's name to an object of numbers",
			path, line(wrong.Offset), wrong.Value)
	}
	if err == nil && len(motors) == 0 {
		return nil, inputerr.Errorf("%s lists no motors", path)
	}
	return motors, inputerr.Mark(err)
}

func (m motor) check(name string, options LeRobot) error {
	switch {
	case name == "" || name != strings.TrimSpace(name):
		return errors.New("its name is empty, or has spaces around it")
	case m.Min == nil || m.Max == nil || m.DriveMode == nil:
		return errors.New("it needs range_min, range_max and drive_mode")
	case *m.Min >= *m.Max:
		return fmt.Errorf("range_min (%v) must be below range_max (%v)", *m.Min, *m.Max)
	case *m.Max-*m.Min < narrowest && !options.AllowNarrow:
		return fmt.Errorf("its range is only ticks %v to %v, so it was not moved while LeRobot calibrated; "+
			"calibrate again, or give --allow-narrow", *m.Min, *m.Max)
	case *m.DriveMode != 0 && *m.DriveMode != 1:
		return fmt.Errorf("drive_mode must be 0 or 1, not %v", *m.DriveMode)
	case *m.DriveMode == 1 && !options.Centred && options.Motors != "feetech" && options.Motors != "dynamixel":
		return errors.New("what its drive_mode of 1 means depends on the motors: " +
			"give --motors feetech or --motors dynamixel")
	}
	return nil
}
