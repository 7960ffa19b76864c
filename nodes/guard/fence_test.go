package guard_test

import (
	"path/filepath"
	"testing"

	"github.com/stride-rl/stride/calibration"
	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/guard"
)

func rangesFile(t *testing.T, ranges map[string][2]float64) string {
	file, path := new(calibration.File), filepath.Join(t.TempDir(), "calibration.toml")
	for name, ends := range ranges {
		file.Joint(name).Range = &ends
	}
	if err := file.Save(path); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestJointsKeepToTheirCalibratedRanges(t *testing.T) {
	// The rig's wheel is always at 9, and a period is a hundredth of a second.
	for wheelEnd, fastest := range map[float64]float32{20: 1, 9.005: 0.5, 8: 0} {
		config := abrupt()
		config.Calibration = rangesFile(t, map[string][2]float64{"elbow": {-1, 0.25}, "wheel": {0, wheelEnd}})
		withRig(t, true, config, func(r *rig) {
			r.tick(1.5, 1)
			r.want(msgs.SourcePolicy, 0.25, fastest)
			r.tick(-1.5, -1)
			r.want(msgs.SourcePolicy, -1, -1)
			r.send("arm", "{}")
			r.want(msgs.SourceGuard, 0.5, 0) // a stop moves nothing, even into range
		})
	}
}

func TestRangesAreCheckedAndComeFromTheBridge(t *testing.T) {
	check := func(own, bridges string) error {
		config := guard.DefaultConfig()
		config.Calibration = own
		guarding := nodes.Entry{Type: guard.Type, Config: config}
		return Build(t, nodes.Options{}, guarding, Node("robot", func(s *nodes.Setup) {
			nodes.Advertise(s, nodes.ObservationTopic)
			nodes.Advertise(s, nodes.SpecTopic).Publish(&msgs.Robot{Spec: spec, Calibration: bridges})
		})).Check()
	}
	misspelt := rangesFile(t, map[string][2]float64{"elbo": {0, 1}})
	WantError(t, check(misspelt, ""), "calibration.toml:5", `did you mean "elbow"`)
	WantError(t, check("", rangesFile(t, map[string][2]float64{"elbow": {3, 4}})), "outside its limits")
}
