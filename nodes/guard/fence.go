package guard

import (
	"cmp"
	"fmt"
	"math"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/msgs"
)

// fence keeps actions within the ranges of joints, as a calibration and a URDF give them, and efforts
// from driving a joint past its top speed. It leaves the safe command alone: a joint that is stopped
// outside its range stays where it is.
type fence struct {
	ranges, speeds         []bound
	unseen                 []string // what would have to be observed to keep all the URDF's limits
	period                 float64
	observations, elements int       // in one row
	seen, action           []float32 // all rows
}

// bound is the range of the position, or of the speed, of the joint that one action element drives.
type bound struct {
	calibration.Drive
	low, high float64
	rest      float64 // the speed or the effort that stops it
	measured  int     // the observation element that measures what is bounded
}

// newFence reads the guard's calibration file, or else that of a real robot's bridge.
func newFence(robot *msgs.Robot, joints []joint, config Config) (*fence, error) {
	spec, rows := robot.JointSpec(), max(robot.Rows, 1)
	f := &fence{period: 1 / spec.Rate, observations: spec.Observation.Size(), elements: spec.Action.Size()}
	f.seen, f.action = make([]float32, rows*f.observations), make([]float32, rows*f.elements)
	f.addStated(robot, joints, config.PositionField)
	path := config.Calibration
	if path == "" && !robot.Simulated {
		path = robot.Calibration
	}
	if path == "" {
		return f, nil
	}
	file, err := calibration.Load(path)
	if err == nil && path != robot.Calibration {
		err = file.CheckJoints(namesIn(spec))
	}
	if err == nil {
		err = f.addCalibrated(file, robot, joints, config.PositionField)
	}
	if err != nil {
		return nil, tomlfile.KeyErrorf("calibration", "%v", err) //nolint:errorlint // its key is not one of ours
	}
	return f, nil
}

// addStated adds the limits that the robot states itself.
func (f *fence) addStated(robot *msgs.Robot, joints []joint, positionField string) {
	spec := robot.JointSpec()
	for _, drive := range calibration.Drives(spec) {
		stated := robot.Drive(drive.Element)
		add := func(to *[]bound, low, high float64, quantity msgs.Control, field string) {
			sensor, measured := calibration.Find(calibration.Sensors(spec, quantity, field), drive.Joint)
			if drive.Control != msgs.Position && !measured {
				f.unseen = append(f.unseen, fmt.Sprintf("the %s of %s", quantity, drive.Joint))
				return
			}
			*to = append(*to, bound{drive, low, high, float64(joints[drive.Element].safe), sensor.Element})
		}
		if ends := stated.Range; ends != nil {
			add(&f.ranges, ends[0], ends[1], msgs.Position, cmp.Or(positionField, stated.PositionField))
		}
		if stated.MaxSpeed > 0 && drive.Control == msgs.Effort {
			add(&f.speeds, -stated.MaxSpeed, stated.MaxSpeed, msgs.Velocity, stated.VelocityField)
		}
	}
}

func namesIn(spec msgs.Spec) (names []string) {
	for _, fields := range []msgs.Fields{spec.Action, spec.Observation} {
		for _, field := range fields {
			names = append(names, field.Names...)
		}
	}
	return names
}

func (f *fence) addCalibrated(file *calibration.File, robot *msgs.Robot, joints []joint, positionField string) error {
	spec := robot.JointSpec()
	for _, drive := range calibration.Drives(spec) {
		ends := file.Joint(drive.Joint).Range
		if ends == nil {
			continue
		}
		field := cmp.Or(positionField, robot.Drive(drive.Element).PositionField)
		sensor, measured := calibration.Find(calibration.Sensors(spec, msgs.Position, field), drive.Joint)
		switch position := drive.Control == msgs.Position; {
		case position && (ends[0] >= drive.High || ends[1] <= drive.Low):
			return fmt.Errorf("the calibrated range of %q, %v, lies outside its limits [%.4g, %.4g]",
				drive.Joint, *ends, drive.Low, drive.High)
		case !position && !measured:
			return fmt.Errorf("to keep %q in its calibrated range, the guard must see its position: "+
				"set position_field", drive.Joint)
		case drive.Control == msgs.Velocity && spec.Rate == 0:
			return fmt.Errorf("to keep %q in its calibrated range, the guard needs a control rate", drive.Joint)
		case !position && (drive.Low > 0 || drive.High < 0) && robot.Drive(drive.Element).Safe == nil:
			return fmt.Errorf("the guard cannot keep %q in its calibrated range, as its limits leave out 0",
				drive.Joint)
		}
		f.ranges = append(f.ranges, bound{drive, ends[0], ends[1], float64(joints[drive.Element].safe), sensor.Element})
	}
	return nil
}

func (f *fence) see(observation []float32) {
	if len(f.ranges)+len(f.speeds) > 0 {
		copy(f.seen, observation)
	}
}

// confine returns the action with nothing in it that leads out of a range, and whether that changed it.
func (f *fence) confine(action []float32) (confined []float32, changed bool) {
	if len(f.ranges) == 0 {
		return action, false
	}
	copy(f.action, action)
	for row := range len(action) / f.elements {
		for i := range f.ranges {
			changed = f.hold(f.action, row, &f.ranges[i]) || changed
		}
	}
	return f.action, changed
}

// brake takes out of a command any speed or effort that leads past a bound. A hand-back or a rate
// limit can leave some in, though the action had none, and like a stop this does not wait for them.
func (f *fence) brake(command []float32) (changed bool) {
	for row := range len(command) / f.elements {
		for _, bounds := range [...][]bound{f.ranges, f.speeds} {
			for i := range bounds {
				if b := &bounds[i]; b.Control != msgs.Position {
					changed = f.hold(command, row, b) || changed
				}
			}
		}
	}
	return changed
}

// hold bounds one element of values in place.
func (f *fence) hold(values []float32, row int, b *bound) (changed bool) {
	low, high := b.allowed(float64(f.seen[row*f.observations+b.measured]), f.period)
	at := row*f.elements + b.Element
	wanted := values[at]
	values[at] = min(max(wanted, float32(low)), float32(high))
	return values[at] != wanted
}

// allowed bounds the command of a joint, given its measurement. The way back into range is always open.
func (b *bound) allowed(measured, period float64) (low, high float64) {
	switch {
	case b.Control == msgs.Position:
		return b.low, b.high
	case b.Control == msgs.Velocity && b.rest == 0: // otherwise it is a throttle, whose unit is not a speed's
		return min((b.low-measured)/period, 0), max((b.high-measured)/period, 0)
	case measured <= b.low:
		return b.rest, math.Inf(1)
	case measured >= b.high:
		return math.Inf(-1), b.rest
	}
	return math.Inf(-1), math.Inf(1)
}
