package robot

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/msgs"
)

func withAction(t *testing.T, observed, action string) *Robot {
	t.Helper()
	dir := t.TempDir()
	for name, text := range map[string]string{
		"a.urdf": `<robot><joint name="a" type="revolute"><limit lower="-2" upper="2" velocity="0.5" effort="9"/>
			<safety_controller soft_lower_limit="-1.5" soft_upper_limit="7"/></joint></robot>`,
		"a.toml": `rate = 20
urdf = "a.urdf"
observation = [{topic = "/s", type = "sensor_msgs/JointState", field = "position", joints = ["a"]` + observed + `}]
action = [{topic = "/c", type = "trajectory_msgs/JointTrajectory", ` + action + `}]`,
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	r, err := Load(filepath.Join(dir, "a.toml"), Options{})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestAURDFLimitsAJointWhateverItIsCommandedBy(t *testing.T) {
	for _, field := range []string{"positions", "velocities", "effort"} {
		r := withAction(t, `, name = "angles"`, `joints = ["a"], field = "points[0].`+field+`"`)
		equal(t, r.Describe().Drives,
			[]msgs.Drive{{MaxSpeed: 0.5, Range: &[2]float64{-1.5, 2}, PositionField: "angles"}})
	}
	r := withAction(t, `, unit = "deg"`, `joints = ["a"], field = "points[0].velocities"`)
	if r.Drives[0].Range != nil || !strings.Contains(strings.Join(r.Warnings, "\n"), "is in deg") {
		t.Errorf("a range in radians is applied to degrees: %+v, %q", r.Drives, r.Warnings)
	}
}

func TestTrajectoriesThatTheStockControllerRejectsAreWarnedOf(t *testing.T) {
	for action, flaws := range map[string][]string{
		`joints = ["a"], field = "points[0].positions"`:              nil,
		`joints = ["a"], field = "points[0].velocities"`:             {"no positions", "end with a velocity"},
		`joints = ["a"], field = "points[0].effort"`:                 {"no positions", "efforts"},
		`size = 1, low = 0, high = 1, field = "points[0].positions"`: {"name no joints"},
	} {
		warnings := withAction(t, "", action).Warnings
		equal(t, len(warnings), len(flaws))
		for i, warning := range warnings {
			if !strings.Contains(warning, flaws[i]) {
				t.Errorf("%s: got %q, want %q", action, warning, flaws[i])
			}
		}
	}
}

func TestACoarseSimulatedClockMakesNoStateLate(t *testing.T) {
	r := withAction(t, "", `joints = ["a"], field = "points[0].positions"`)
	reader, m := r.State.NewReader(), r.State.Topics[0].Type.New()
	if err := m.DecodeJSON([]byte(`{"name": ["a"], "position": [0]}`)); err != nil {
		t.Fatal(err)
	}
	var simulated time.Duration // which runs at half speed
	reader.Screen(r, func() time.Duration { return simulated.Truncate(time.Second / 4) }, func() bool { return false })
	for now := 2 * time.Second; now < 9*time.Second; now += 10 * time.Millisecond {
		simulated = now / 2
		m.Field("header").Field("stamp").SetTime(simulated)
		if err := errors.Join(reader.Read("/s", m, now), reader.Check(now)); err != nil {
			t.Fatalf("at %v: %v", now, err)
		}
	}
}
