package cli

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/msgs"
)

type calibrateJointsCommand struct {
	Robot  string             `arg:"" help:"The robot file."`
	Joint  []string           `placeholder:"NAME" help:"Calibrate only these joints."`
	Pose   map[string]float64 `mapsep:"," placeholder:"JOINT=X" help:"${calibrate_joints_pose}"`
	Margin float64            `default:"0.01" help:"${calibrate_joints_margin}"`
	calibrationOut
}

func (*calibrateJointsCommand) Help() string {
	return `Stride sends the robot nothing: you move it, by hand or with its own controls.

Example:

  stride calibrate joints arm.toml --pose elbow=1.5708 --out arm.calibration.toml`
}

func (c *calibrateJointsCommand) Run(s *session) error {
	if !(c.Margin >= 0 && c.Margin < 0.5) {
		return inputerr.Errorf("--margin must be from 0 to below 0.5, not %v", c.Margin)
	}
	r, err := robot.Load(c.Robot, robot.Options{})
	if err != nil {
		return err
	}
	sensors, err := c.sensors(r)
	if err != nil {
		return err
	}
	file, err := c.open()
	if err == nil {
		err = file.CheckJoints(r.Joints())
	}
	if err != nil {
		return err
	}
	link, err := s.connect(r, c.Robot, "")
	if err != nil {
		return err
	}
	done, err := c.sweep(link, file, sensors, max(int(r.Spec.Rate/2), 5))
	if err = link.close(err); len(done) > 0 {
		err = errors.Join(err, c.saveJoints(s, file, done)) // a sweep that is cut short keeps its finished joints
	}
	return err
}

// sensors chooses the joints to calibrate.
func (c *calibrateJointsCommand) sensors(r *robot.Robot) ([]calibration.Sensor, error) {
	var sensors []calibration.Sensor
	var known []string
	for _, sensor := range calibration.Sensors(r.Spec, msgs.Position, "") {
		if !slices.Contains(r.Joints(), sensor.Joint) {
			continue
		}
		if known = append(known, sensor.Joint); len(c.Joint) == 0 || slices.Contains(c.Joint, sensor.Joint) {
			sensors = append(sensors, sensor)
		}
	}
	if len(known) == 0 {
		return nil, inputerr.Errorf(`%s has no observation called "position" that lists joints`, c.Robot)
	}
	for _, name := range slices.Concat(c.Joint, slices.Sorted(maps.Keys(c.Pose))) {
		if !slices.Contains(known, name) {
			hint := suggest.Hint(name, known)
			return nil, inputerr.Errorf("%s measures the position of no joint %q%s", c.Robot, name, hint)
		}
		if math.IsNaN(c.Pose[name] * 0) {
			return nil, inputerr.Errorf("--pose: the position of %q must be finite", name)
		}
	}
	return sensors, nil
}

// sweep guides the user, and returns the joints that are done.
func (c *calibrateJointsCommand) sweep(
	link *connection, file *calibration.File, sensors []calibration.Sensor, samples int,
) (done []string, err error) {
	if err := link.await(); err != nil {
		return nil, err
	}
	// read does nothing once there is an error.
	read := func(format string, args ...any) (seen []*msgs.Observation) {
		if err == nil {
			_, err = link.ask(format+", hold it still, and press Enter.", args...)
		}
		if err == nil {
			seen, err = link.observe(samples)
		}
		return seen
	}
	var pose []string
	for _, sensor := range sensors {
		place := fmt.Sprintf("%s at %g %s", sensor.Joint, c.Pose[sensor.Joint], sensor.Unit)
		pose = append(pose, strings.TrimSpace(place))
	}
	reference := read("Put the robot in its reference pose (%s)", strings.Join(pose, ", "))
	for _, sensor := range sensors {
		for again := false; ; again = true {
			sweep := calibration.Sweep{Pose: c.Pose[sensor.Joint], Reference: readings(reference, sensor)}
			if again {
				sweep.Reference = readings(read("Put %s in its reference pose (%g)", sensor.Joint, sweep.Pose), sensor)
			}
			positiveEnd := read("Move %s to the end of its range in its positive direction", sensor.Joint)
			sweep.Positive = readings(positiveEnd, sensor)
			sweep.Negative = readings(read("Move %s to the other end", sensor.Joint), sensor)
			if err != nil {
				return done, err
			}
			var found calibration.Joint
			if doubt := sweep.Apply(&found, c.Margin); doubt != nil {
				fmt.Fprintf(os.Stderr, "Once more for %s: %v.\n", sensor.Joint, doubt)
				continue
			}
			j := file.Joint(sensor.Joint)
			j.Zero, j.Direction, j.Range = found.Zero, found.Direction, found.Range
			break
		}
		done = append(done, sensor.Joint)
	}
	return done, nil
}

func readings(seen []*msgs.Observation, sensor calibration.Sensor) (values []float64) {
	for _, observation := range seen {
		values = append(values, float64(observation.Values[sensor.Element]))
	}
	return values
}
