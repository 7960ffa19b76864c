package robot

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/msgs"
)

// quadruped edits the example, by pairs of old and new text.
func quadruped(t *testing.T, edits ...string) (*Robot, error) {
	t.Helper()
	data, err := os.ReadFile("../../launch/examples/robots/quadruped.toml")
	if err != nil {
		t.Fatal(err)
	}
	text := string(data)
	for edit := range slices.Chunk(edits, 2) {
		if !strings.Contains(text, edit[0]) {
			t.Fatalf("the example has no %q", edit[0])
		}
		text = strings.Replace(text, edit[0], edit[1], 1)
	}
	path := filepath.Join(t.TempDir(), "robot.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path, Options{Offline: true})
}

func TestMistakesInLegsAreExplained(t *testing.T) {
	const quaternion = `["orientation.w", "orientation.x", "orientation.y", "orientation.z"]`
	const knee = `<robot name="dog"><link name="a"/><link name="b"/><joint name="FR_calf_joint" type="revolute">
<parent link="a"/><child link="b"/><limit lower="-2.5" upper="-0.8" effort="40" velocity="20"/></joint></robot>`
	urdf := filepath.Join(t.TempDir(), "dog.urdf")
	if err := os.WriteFile(urdf, []byte(knee), 0o600); err != nil {
		t.Fatal(err)
	}
	for want, edits := range map[string][]string{
		"needs w first":                      {quaternion, `"orientation"`},
		`field = ["orientation.w", "orienta`: {`"orientation.w", "orientation.x"`, `"orientation.x", "orientation.w"`},
		`did you mean "orientation"`:         {`orientation = "orientation"`, `orientation = "orientaton"`},
		"must hold 4 numbers":                {`orientation = "orientation"`, `orientation = "gyro"`},
		"and a fallback":                     {"fallback = 0", ""},
		"a fallback needs a timeout":         {`timeout = "500ms"`, ""},
		"fallback must be 0":                 {"fallback = 0", "fallback = [0.5, 0, 0]"},
		"must allow 0":                       {"low = [-1,", "low = [0.2,"},
		"timeout can be at most 2s":          {`"500ms"`, `"500s"`},
		`URDF's limits of "FR_calf_joint"`:   {"rate = 50", "rate = 50\nurdf = '" + urdf + "'"},
		"need a pose, kp, kd and damping":    {"damping = 5", ""},
		"a stop would drop the robot":        {"damping = 5", "damping = 0"},
		"take no safe positions":             {"pose = [", "pose = 0\nsafe = 0 # "},
		"pose has 5 numbers":                 {"pose = [", "pose = [0, 1, 2, 3, 4] # "},
		"in place of low and high":           {"damping = 5", "damping = 5\nlow = -3\nhigh = 3"},
		"outside the limits":                 {"reach = [", "low = -1\nhigh = 1 # "},
		`"FR_calf_joint" in a crouch`:        {"-2.65]", "2.65]"},
		"or a topic of its own":              {`, topic = "/forward_kp_controller/commands"`, ""},
		"two actions write data":             {"forward_kd_controller", "forward_kp_controller"},
		"as it is in radians":                {"# watchdog = true", "max_tilt = 45"},
		"takes no home":                      {"# watchdog = true", "[reset]\nhome = { FR_hip_joint = 0 }"},
		"need a [legs] table":                {"[legs]\norientation = \"orientation\"\ncommand = \"command\"", ""},
		"to rise, the robot needs": {
			"[[observation]]\nname = \"position\"", "[[signal]]\nname = \"position\"",
		},
	} {
		if _, err := quadruped(t, edits...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestLegsThatMayGoWrongAreWarnedOf(t *testing.T) {
	for want, edits := range map[string][]string{
		"own driver must damp": {"\nwatchdog", "\n# watchdog"},
		"has no names":         {"\"action - pose\"\nnames = \"legs\"", `"action - pose"`},
		"in another order": {
			"field = \"position\"\njoints = \"legs\"", "field = 'position'\njoints = 'swapped'",
			"[group]", "[group]\nswapped = ['FL_hip_joint', 'FL_thigh_joint', 'FL_calf_joint', " +
				"'FR_hip_joint', 'FR_thigh_joint', 'FR_calf_joint', 'RR_hip_joint', 'RR_thigh_joint', " +
				"'RR_calf_joint', 'RL_hip_joint', 'RL_thigh_joint', 'RL_calf_joint']",
		},
	} {
		r, err := quadruped(t, append([]string{"# watchdog", "watchdog"}, edits...)...)
		if err != nil {
			t.Fatal(err)
		}
		if len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], want) {
			t.Errorf("got %q, want %s", r.Warnings, want)
		}
	}
}

func TestGravityTiltAndTheCommand(t *testing.T) {
	r, err := quadruped(t)
	if err != nil {
		t.Fatal(err)
	}
	writer, err := r.State.NewWriter()
	if err != nil {
		t.Fatal(err)
	}
	o, state := r.NewObserver(), make([]float32, r.State.Fields.Size())
	_, silent := r.State.Optional()
	// It returns the observed gravity and command. A nil twist is not sent.
	observe := func(now time.Duration, quaternion [4]float64, twist []float32) ([]float32, []float32) {
		copy(state[r.Legs.orientation.offset:], appendFloats(nil, quaternion[:]))
		copy(state[r.Legs.command.offset:], twist)
		for i, m := range writer.Write(state, 0) {
			if twist != nil || !silent[i] {
				_ = o.State.Read(r.State.Topics[i].Name, m, now)
			}
		}
		if err := o.Sample(now); err != nil {
			t.Fatal(err)
		}
		values, _ := o.Start()
		return values[3:6], values[6:9]
	}
	upright := [4]float64{1, 0, 0, 0}
	for _, c := range []struct {
		at          time.Duration
		twist, walk []float32
		want        [3]float32
	}{
		{0, nil, nil, [3]float32{}},
		{time.Second, []float32{0.5, -3, 1}, nil, [3]float32{0.5, -0.5, 1}},
		{1400 * time.Millisecond, nil, []float32{-2, 0, 0.25}, [3]float32{-1, 0, 0.25}},
		{1500 * time.Millisecond, nil, nil, [3]float32{0.5, -0.5, 1}},
		{1501 * time.Millisecond, nil, nil, [3]float32{}},
	} {
		o.Walk(c.walk)
		if _, got := observe(c.at, upright, c.twist); [3]float32(got) != c.want {
			t.Errorf("at %v the command is %v, want %v", c.at, got, c.want)
		}
	}
	for pitch, want := range map[float64]error{0.79: nil, 0.81: o.trunk.tilted, 3: o.trunk.tilted} {
		sin, cos := math.Sincos(pitch / 2)
		gravity, _ := observe(2*time.Second, [4]float64{1.05 * cos, 0, 1.05 * sin, 0}, nil)
		off := math.Hypot(float64(gravity[0])-math.Sin(pitch), float64(gravity[2])+math.Cos(pitch))
		if textOf(o.Upright()) != textOf(want) || off > 1e-6 {
			t.Errorf("nose down by %v: gravity is %v, and the trouble %v", pitch, gravity, o.Upright())
		}
	}
	if observe(2*time.Second, [4]float64{}, nil); textOf(o.Upright()) != errNoOrientation.Error() {
		t.Errorf("with no orientation, got %v", o.Upright())
	}
}

func textOf(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

// The checksums are those that get_crc of Unitree's ROS 2 examples gives for the same messages.
func TestUnitreesCommandHasItsGainsAndItsChecksum(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "unitree_go")
	err := os.Mkdir(dir, 0o700)
	for name, fields := range map[string]string{
		"LowCmd": "uint8[2] head,uint8 level_flag,uint8 a,uint32[4] b,uint16 c,MotorCmd[20] motor_cmd,BmsCmd d," +
			"uint8[55] e,uint32 f,uint32 crc",
		"MotorCmd": "uint8 mode,float32 q,float32 dq,float32 tau,float32 kp,float32 kd,uint32[3] a",
		"BmsCmd":   "uint8[4] a",
	} {
		if err == nil {
			err = os.WriteFile(filepath.Join(dir, name+".msg"), []byte(strings.ReplaceAll(fields, ",", "\n")), 0o600)
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	r, err := quadruped(t, "rate = 50", "rate = 50\nmessages = '"+dir+"'",
		"/forward_position_controller/commands", "/lowcmd", "pose = [", "pose = [0, 0.8, -1.6] # ",
		`"std_msgs/Float64MultiArray"`, "'unitree_go/LowCmd'\nfield = 'motor_cmd[*].q'\n"+
			`set = { head = [254, 239], level_flag = 255, "motor_cmd[*].mode" = 1 }`,
		`topic = "/forward_kp_controller/commands"`, `field = "motor_cmd[*].kp"`,
		`topic = "/forward_kd_controller/commands"`, `field = "motor_cmd[*].kd"`)
	if err != nil {
		t.Fatal(err)
	}
	writer, err := r.Outgoing.NewWriter()
	if err != nil {
		t.Fatal(err)
	}
	for stance, want := range map[msgs.Stance][3]float64{
		msgs.Standing: {30, 0.75, 1036955315},
		msgs.Damped:   {0, 5, 4117169437},
	} {
		m := writer.Write(slices.Concat(r.Legs.Pose, r.Gains(stance)), 0)[0]
		last := m.Field("motor_cmd").Index(11)
		if got := [3]float64{last.Field("kp").Float(), last.Field("kd").Float(), m.Field("crc").Float()}; got != want {
			t.Errorf("%q: kp, kd and the checksum are %.2f, want %.2f", stance, got, want)
		}
	}
}
