package bridge

import (
	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/internal/tomlfile"
)

// calibrate gives a robot the zeros and directions in a calibration file, if a path is given.
func calibrate(r *robot.Robot, path string) error {
	if path == "" {
		return nil
	}
	file, err := calibration.Load(path)
	if err == nil {
		err = file.CheckJoints(r.Joints())
	}
	if err == nil {
		joints := map[string]robot.JointMap{}
		for _, j := range file.Joints {
			if j.Zero != 0 || j.Direction != 1 {
				joints[j.Name] = robot.JointMap{Zero: j.Zero, Direction: j.Direction}
			}
		}
		err = r.Calibrate(joints)
	}
	if err != nil {
		return tomlfile.KeyErrorf("calibration", "%v", err) //nolint:errorlint // its key is not one of ours
	}
	return nil
}
