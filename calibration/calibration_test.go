package calibration

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/format/lerobotmotors"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/builtin"
	"github.com/stride-rl/stride/sim/mujoco"
)

const golden = "testdata/v1.toml"

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func refused(t *testing.T, err error, want string) {
	t.Helper()
	if !inputerr.Is(err) || !strings.Contains(err.Error(), want) {
		t.Errorf("want bad input with %q, got %v", want, err)
	}
}

func sameJoints(t *testing.T, got []Joint, want ...Joint) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(0, 1e-9)); diff != "" {
		t.Error(diff)
	}
}

func read(t testing.TB, path string) []byte {
	text, err := os.ReadFile(path)
	check(t, err)
	return text
}

func parse(text []byte) (*File, error) {
	source, err := tomlfile.Parse("c.toml", text)
	if err != nil {
		return nil, err
	}
	return decode(source)
}

func edited(t *testing.T, from, to string) (*File, error) {
	return parse(bytes.Replace(read(t, golden), []byte(from), []byte(to), 1))
}

func TestTheGoldenFile(t *testing.T) {
	f, err := Load(golden)
	check(t, err)
	drive := sim.Response{Delay: 100 * time.Millisecond, Deadband: 0.02, Gain: 0.9, Lag: 150 * time.Millisecond}
	sameJoints(t, f.Joints,
		Joint{"shoulder", -0.4, -1, &[2]float64{-2.17, 0.97}, &Response{drive, msgs.Velocity, 0.998, "arm-push"}},
		Joint{Name: "elbow", Zero: 0.15, Direction: 1})
	if !bytes.Equal(f.encode(), read(t, golden)) {
		t.Errorf("it is written as:\n%s", f.encode())
	}
}

func TestMistakesAreLocated(t *testing.T) {
	for _, c := range [][3]string{
		{"version = 1", "version = 2", "version 2"},
		{"direction = -1", "direction = 0", `c.toml:7: joint "shoulder": direction must be 1 or -1`},
		{"zero = -0.4", "zero = inf", "c.toml:6:"},
		{"[-2.17, 0.97]", "[0.97, -2.17]", "c.toml:8:"},
		{"gain = 0.9", "gain = 0", "c.toml:14:"},
		{`"150ms"`, `"-1s"`, "c.toml:16:"},
		{"deadband", "deadbend", `did you mean "deadband"`},
		{`"elbow"`, `"shoulder"`, "listed twice"},
	} {
		_, err := edited(t, c[0], c[1])
		refused(t, err, c[2])
	}
}

func TestAnEmptyFileCalibratesNoRobot(t *testing.T) {
	f, err := parse(nil)
	check(t, err)
	refused(t, f.CheckJoints([]string{"elbow"}), "c.toml lists no joints")
}

// survives demands that what is accepted can be written and read again, and that the rest is bad input.
func survives(t *testing.T, text []byte) {
	if _, err := lerobotmotors.Parse("c.json", text, LeRobot{}.check); err != nil {
		refused(t, err, "c.json")
	}
	f, err := parse(text)
	if err != nil {
		refused(t, err, "c.toml")
		return
	}
	again, err := parse(f.encode())
	if err != nil || !bytes.Equal(again.encode(), f.encode()) {
		t.Errorf("%q does not survive being saved: %v", text, err)
	}
}

func TestDamagedFiles(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, path := range []string{golden, "testdata/lerobot.json"} {
		whole := read(t, path)
		for range 500 {
			text := bytes.Clone(whole)
			text[random.IntN(len(text))] = whole[random.IntN(len(text))]
			survives(t, text)
		}
	}
}

func FuzzFiles(f *testing.F) {
	f.Add(read(f, golden))
	f.Add(read(f, "testdata/lerobot.json"))
	f.Fuzz(survives)
}

func TestImport(t *testing.T) {
	imported := func(options LeRobot) []Joint {
		f := new(File)
		_, err := f.Import("testdata/lerobot.json", options)
		check(t, err)
		return f.Joints
	}
	pan, gripper := &[2]float64{-1.4, 1.4}, &[2]float64{-0.6, 0.6}
	sameJoints(t, imported(LeRobot{Scale: 0.001, Motors: "feetech"}),
		Joint{"shoulder_pan", 2.1, 1, pan, nil}, Joint{"gripper", 2.6, -1, gripper, nil})
	sameJoints(t, imported(LeRobot{Scale: 0.001, Motors: "dynamixel"}),
		Joint{"shoulder_pan", 2.1, 1, pan, nil}, Joint{"gripper", 2.6, 1, gripper, nil})
	sameJoints(t, imported(LeRobot{Scale: 0.001, Centred: true}),
		Joint{"shoulder_pan", 0, 1, pan, nil}, Joint{"gripper", 0, 1, gripper, nil})
	opening, degrees := Joint{"gripper", 0, 1, &[2]float64{0, 100}, nil}, 1400*360.0/4095
	for unit, half := range map[string]float64{"degrees": degrees, "percent": 100} {
		turning := Joint{"shoulder_pan", 0, 1, &[2]float64{-half, half}, nil}
		sameJoints(t, imported(LeRobot{Normalised: unit}), turning, opening)
	}

	for text, want := range map[string]string{
		`{"a": {"drive_mode": 0, "range_min": 5, "range_max": 9}}`: `"a": its range is only ticks 5 to 9`,
		string(read(t, "testdata/lerobot.json")):                   "--motors",
		`{"homing_offset": [1], "motor_names": ["a"]}`:             "old format",
		`{"a": {"drive_mode": 0, "range_min": 5}}`:                 "range_max",
		`{"a": {"drive_mode": 0, "range_min": 5, "range_max": 5}}`: "must be below",
		"{\n\"a\": 3}": "c.json:2: unexpected number",
		"{}":           "no motors",
	} {
		f, path := new(File), filepath.Join(t.TempDir(), "c.json")
		check(t, os.WriteFile(path, []byte(text), 0o600))
		_, err := f.Import(path, LeRobot{Scale: 1})
		refused(t, err, want)
		sameJoints(t, f.Joints)
	}
}

func TestAFullTurnHasNoRangeAndANarrowOneNeedsLeave(t *testing.T) {
	f, path := new(File), filepath.Join(t.TempDir(), "c.json")
	f.Joint("roll").Range = &[2]float64{-1, 1}
	check(t, os.WriteFile(path, []byte(`{"roll": {"drive_mode": 0, "range_min": 0, "range_max": 4095},
		"stiff": {"drive_mode": 0, "range_min": 5, "range_max": 9}}`), 0o600))
	_, err := f.Import(path, LeRobot{Scale: 1, AllowNarrow: true})
	check(t, err)
	sameJoints(t, f.Joints, Joint{"roll", 2047.5, 1, nil, nil}, Joint{"stiff", 7, 1, &[2]float64{-2, 2}, nil})
}

func TestSweep(t *testing.T) {
	sweep := Sweep{Reference: []float64{1.99, 2.01}, Pose: 0.5, Positive: []float64{1, 1}, Negative: []float64{5, 5}}
	var j Joint
	check(t, sweep.Apply(&j, 0.1))
	sameJoints(t, []Joint{j}, Joint{Zero: 2.5, Direction: -1, Range: &[2]float64{-2.1, 1.1}})
	for want, reference := range map[string][]float64{"wraps round": {6, 6}, "not held still": {2, 3}} {
		sweep.Reference = reference
		if err := sweep.Apply(&j, 0); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestSimulate(t *testing.T) {
	mjtest.Open(t)
	task, err := Simulate(mujoco.ArmPush(), golden)
	check(t, err)
	env, err := task.New()
	check(t, err)
	defer env.Close()
	_, err = env.Reset(0)
	check(t, err)
	var speeds [][2]float32
	for range 20 {
		result, err := env.Step([]float32{-0.5, -0.5})
		check(t, err)
		speeds = append(speeds, [2]float32(result.Observation[2:]))
	}
	// Only the shoulder has a response: two steps of delay, a lag of three, and a gain of 0.9.
	want := [][2]float32{{0, -0.5}, {-0.45 * 0.63, -0.5}, {-0.45, -0.5}}
	got := [][2]float32{speeds[1], speeds[4], speeds[19]}
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(0, 0.02)); diff != "" {
		t.Error(diff)
	}
	state, err := env.Save()
	check(t, err)
	first, err := env.Step([]float32{0.5, 0})
	check(t, err)
	speed := first.Observation[2]
	_, err = env.Restore(state)
	check(t, err)
	if second, err := env.Step([]float32{0.5, 0}); err != nil || second.Observation[2] != speed {
		t.Errorf("delayed commands were not restored: %v", err)
	}

	for _, c := range [][3]string{
		{`"shoulder"`, `"sholder"`, `c.toml:5: joint "sholder": task arm-push drives no such joint`},
		{`"velocity"`, `"effort"`, "commands its velocity"},
	} {
		f, err := edited(t, c[0], c[1])
		check(t, err)
		_, err = f.Simulate(mujoco.ArmPush()).New()
		refused(t, err, c[2])
	}
	_, err = new(File).Simulate(builtin.Pendulum()).New()
	refused(t, err, "cannot be calibrated")
}
