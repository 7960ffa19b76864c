package guard

import (
	"fmt"
	"math"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/tomlfile"
	"github.com/stride-rl/stride/msgs"
)

// fence keeps actions within the calibrated ranges of joints. It leaves the safe command alone:
// a joint that is stopped outside its range stays where it is.
type fence struct {
	posts                  []post
	period                 float64
	observations, elements int       // in one row
	seen, action           []float32 // all rows
}

// post is the range of the joint that one action element drives.
type post struct {
	calibration.Drive
	low, high float64
	measured  int // the observation element that measures its position
}

// newFence reads the guard's calibration file, or else that of a real robot's bridge.
func newFence(robot *msgs.Robot, config Config) (*fence, error) {
	spec, rows := robot.JointSpec(), max(robot.Rows, 1)
	f := &fence{period: 1 / spec.Rate, observations: spec.Observation.Size(), elements: spec.Action.Size()}
	f.seen, f.action = make([]float32, rows*f.observations), make([]float32, rows*f.elements)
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
		err = f.addPosts(file, spec, config.PositionField)
	}
	if err != nil {
		return nil, tomlfile.KeyErrorf("calibration", "%v", err) //nolint:errorlint // its key is not one of ours
	}
	return f, nil
}

func namesIn(spec msgs.Spec) (names []string) {
	for _, fields := range []msgs.Fields{spec.Action, spec.Observation} {
		for _, field := range fields {
			names = append(names, field.Names...)
		}
	}
	return names
}

func (f *fence) addPosts(file *calibration.File, spec msgs.Spec, positionField string) error {
	sensors := calibration.Sensors(spec, msgs.Position, positionField)
	for _, drive := range calibration.Drives(spec) {
		ends := file.Joint(drive.Joint).Range
		if ends == nil {
			continue
		}
		sensor, measured := calibration.Find(sensors, drive.Joint)
		switch position := drive.Control == msgs.Position; {
		case position && (ends[0] >= drive.High || ends[1] <= drive.Low):
			return fmt.Errorf("the calibrated range of %q, %v, lies outside its limits [%.4g, %.4g]", drive.Joint, *ends, drive.Low, drive.High)
		case !position && !measured:
			return fmt.Errorf("to keep %q in its calibrated range, the guard must see its position: set position_field", drive.Joint)
		case drive.Control == msgs.Velocity && spec.Rate == 0:
			return fmt.Errorf("to keep %q in its calibrated range, the guard needs a control rate", drive.Joint)
		case !position && (drive.Low > 0 || drive.High < 0):
			return fmt.Errorf("the guard cannot keep %q in its calibrated range, as its limits leave out 0", drive.Joint)
		}
		f.posts = append(f.posts, post{drive, ends[0], ends[1], sensor.Element})
	}
	return nil
}

func (f *fence) see(observation []float32) {
	if len(f.posts) > 0 {
		copy(f.seen, observation)
	}
}

// confine returns the action with nothing in it that leads out of a range, and whether that changed it.
func (f *fence) confine(action []float32) (confined []float32, changed bool) {
	if len(f.posts) == 0 {
		return action, false
	}
	copy(f.action, action)
	for row := range len(action) / f.elements {
		for i := range f.posts {
			changed = f.hold(f.action, row, &f.posts[i]) || changed
		}
	}
	return f.action, changed
}

// brake takes out of a command any speed or effort that leads out of a range. A hand-back or a rate
// limit can leave some in, though the action had none, and like a stop this does not wait for them.
func (f *fence) brake(command []float32) (changed bool) {
	for row := range len(command) / f.elements {
		for i := range f.posts {
			if p := &f.posts[i]; p.Control != msgs.Position {
				changed = f.hold(command, row, p) || changed
			}
		}
	}
	return changed
}

// hold bounds one element of values in place.
func (f *fence) hold(values []float32, row int, p *post) (changed bool) {
	low, high := p.allowed(float64(f.seen[row*f.observations+p.measured]), f.period)
	at := row*f.elements + p.Element
	wanted := values[at]
	values[at] = min(max(wanted, float32(low)), float32(high))
	return values[at] != wanted
}

// allowed bounds the command of a joint at a position. The way back into range is always open.
func (p *post) allowed(position, period float64) (low, high float64) {
	switch {
	case p.Control == msgs.Position:
		return p.low, p.high
	case p.Control == msgs.Velocity:
		return min((p.low-position)/period, 0), max((p.high-position)/period, 0)
	case position <= p.low:
		return 0, math.Inf(1)
	case position >= p.high:
		return math.Inf(-1), 0
	}
	return math.Inf(-1), math.Inf(1)
}
