package bridge

import (
	"log/slog"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/msgs"
)

// calibrate gives a robot the zeros and directions in a calibration file, if a path is given.
func calibrate(r *robot.Robot, path string, log *slog.Logger) error {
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
	described := r.Describe()
	warnOfSlivers(file, described.JointSpec(), log)
	return nil
}

// warnOfSlivers names the joints that a range in another unit would leave almost no travel.
func warnOfSlivers(file *calibration.File, spec msgs.Spec, log *slog.Logger) {
	const sliver = 0.05
	for _, d := range calibration.Drives(spec) {
		ends := file.Joint(d.Joint).Range
		if d.Control != msgs.Position || ends == nil {
			continue
		}
		if min(ends[1], d.High)-max(ends[0], d.Low) < sliver*(d.High-d.Low) {
			log.Warn("a calibrated range leaves a joint under 5% of its limits; are both in the same unit?",
				"joint", d.Joint, "range", *ends, "limits", [2]float64{d.Low, d.High})
		}
	}
}
