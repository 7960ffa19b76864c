package calibration

import (
	"errors"
	"fmt"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/lerobotmotors"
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

// Import sets the zero, direction and range of the joints in a LeRobot calibration file, and
// returns their names. As in LeRobot, zero is the middle of the range. A motor that turns fully gets no
// range. On an error it changes nothing.
func (f *File) Import(path string, options LeRobot) ([]string, error) {
	switch options.Normalised {
	case "":
	case "degrees", "percent":
		options.Scale, options.Centred = 360.0/lerobotmotors.LastTick, true
	default:
		return nil, inputerr.Errorf("LeRobot's readings are degrees or percent, not %q", options.Normalised)
	}
	if !finite.Is(options.Scale) || options.Scale <= 0 {
		return nil, inputerr.Errorf("the scale of a tick must be above 0, not %v", options.Scale)
	}
	motors, err := lerobotmotors.Read(path, options.check)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, m := range motors {
		j := f.Joint(m.Name)
		half := (m.Max - m.Min) / 2 * options.Scale
		j.Zero, j.Direction, j.Range = 0, 1, &[2]float64{-half, half}
		switch {
		case options.Normalised != "" && lerobotmotors.IsGripper(m.Name):
			j.Range = &[2]float64{0, 100}
		case m.Min == 0 && m.Max == lerobotmotors.LastTick:
			j.Range = nil
		case options.Normalised == "percent":
			j.Range = &[2]float64{-100, 100}
		}
		if !options.Centred {
			j.Zero = m.Min*options.Scale + half
			if m.DriveMode == 1 && options.Motors == "feetech" {
				j.Direction = -1
			}
		}
		names = append(names, m.Name)
	}
	return names, nil
}

func (o LeRobot) check(m lerobotmotors.Motor) error {
	switch {
	case m.Max-m.Min < lerobotmotors.Narrowest && !o.AllowNarrow:
		return fmt.Errorf("its range is only ticks %v to %v, so it was not moved while LeRobot calibrated; "+
			"calibrate again, or give --allow-narrow", m.Min, m.Max)
	case m.DriveMode == 1 && !o.Centred && o.Motors != "feetech" && o.Motors != "dynamixel":
		return errors.New("what its drive_mode of 1 means depends on the motors: " +
			"give --motors feetech or --motors dynamixel")
	}
	return nil
}
