package robot

import (
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

const golden = "testdata/arm-v1.toml"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func parse(text string) (*Robot, error) {
	file, err := tomlfile.Parse(golden, []byte(text))
	if err != nil {
		return nil, err
	}
	return read(file, Options{})
}

func equal(t *testing.T, got, want any) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(0, 1e-6), cmpopts.EquateNaNs()); diff != "" {
		t.Error(diff)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

func message(r *Robot, topic, text string) *bridges.Message {
	m := r.State.Topics[r.State.index(topic)].Type.New()
	return must(m, m.DecodeJSON([]byte(text)))
}

// rig is an Observer that is fed JSON.
type rig struct {
	*Observer
	now time.Duration
}

func (g *rig) hear(topic, text string) error {
	return g.State.Read(topic, message(g.robot, topic, text), g.now)
}

func newRig(r *Robot) *rig {
	g := &rig{Observer: r.NewObserver()}
	must(0, g.hear("/joint_states",
		`{"name": ["elbow", "other", "shoulder"], "position": [2, 9, 1], "effort": [NaN, NaN, NaN]}`))
	must(0, g.hear("gripper_states", `{"name": ["finger"], "position": [0.03]}`))
	must(0, g.hear("/twist", `{"angular": {"x": 2, "y": 4, "z": 6}}`))
	return g
}

func TestGoldenFile(t *testing.T) {
	r := must(Load(golden, Options{}))
	equal(t, r.Spec.Observation.Labels(), []string{
		"position.shoulder", "position.elbow", "position.finger", "spin[0]", "spin[1]", "spin[2]", "reach",
	})
	equal(t, r.Spec.Action, msgs.Fields{
		{Name: "position", Shape: []int{2}, Type: msgs.Float32, Unit: "rad", Names: []string{"shoulder", "elbow"},
			Low: []float32{-1.5, -2}, High: []float32{2.5, 2}, Control: msgs.Position},
		{
			Name: "grip", Shape: []int{1}, Type: msgs.Float32,
			Low: []float32{0.5}, High: []float32{4.5}, Control: msgs.Effort,
		},
	})
	equal(t, []*float32{r.Drives[0].Safe, r.Drives[1].Safe, r.Drives[2].Safe}, []*float32{nil, nil, new(float32(1.5))})
	equal(t, r.StateTimeout, 300*time.Millisecond)
}

func TestEpisode(t *testing.T) {
	g := newRig(must(Load(golden, Options{})))
	step := func() sim.Result { return must(g.Step(must([]float32{0, 0, 1}, g.Sample(0)))) }
	must(0, g.Sample(0))
	equal(t, must(g.Start()), []float32{1, 2, 0.03, 1, 2, 3, 3})

	must(0, g.hear("/joint_states", `{"name": ["shoulder"], "position": [0.75]}`))
	must(0, g.hear("/pay", `2`))
	must(0, g.hear("/pay", `3`))
	equal(t, step(), sim.Result{
		Observation: []float32{0.75, 2, 0.03, 1, 2, 3, 2.75},
		Reward:      5.25,
		RewardTerms: []float32{0.25, 5},
	})
	g.Mark(msgs.VerdictScore, 7)
	equal(t, step().Reward, float32(7))
	if last := step(); !last.Truncated || last.Terminated || last.Reward != 0 {
		t.Errorf("at max_steps: %+v", last)
	}
	for _, succeed := range []func(){
		func() { g.Mark(msgs.VerdictSuccess, 0) },
		func() { must(0, g.hear("/button", `{}`)) },
	} {
		succeed()
		if result := step(); !result.Success || !result.Terminated || result.Truncated || step().Success {
			t.Errorf("a success should last one step: %+v", result)
		}
	}
}

func TestTickDoesNotAllocate(t *testing.T) {
	r := must(Load(golden, Options{}))
	g, m := newRig(r), message(r, "/joint_states", `{"name": ["other", "elbow"], "position": [1, 2]}`)
	action := make([]float32, 3)
	if n := testing.AllocsPerRun(20, func() {
		must(0, g.State.Read("/joint_states", m, 0))
		must(g.Step(must(action, g.Sample(0))))
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestWhatIsMissingIsNamed(t *testing.T) {
	r := must(Load(golden, Options{}))
	g := &rig{Observer: r.NewObserver()}
	wantError(t, g.Sample(0), "nothing has come on /joint_states")
	must(0, g.hear("/gripper_states", `{"name": ["finger"], "position": [0]}`))
	must(0, g.hear("/joint_states", `{"name": ["shoulder", "Elbow"], "position": [0, 0]}`))
	wantError(t, g.Sample(0), `names joint "elbow"; did you mean "Elbow"?`)

	for text, want := range map[string]string{
		`{"name": ["shoulder"], "position": [0]}`:               `joint "elbow" has been missing`,
		`{"name": ["shoulder", "elbow"], "position": [0, NaN]}`: `joint "elbow" is NaN`,
		`{"name": ["shoulder", "elbow"]}`:                       `joint "shoulder" is left out`,
	} {
		g = newRig(r)
		g.now = time.Second
		must(0, g.hear("/joint_states", text))
		must(0, g.hear("/gripper_states", `{"name": ["finger"], "position": [0]}`))
		wantError(t, g.Sample(g.now), want)
	}

	g = newRig(r)
	wantError(t, g.hear("/joint_states", `{"name": ["shoulder", "elbow"], "position": [7]}`), "2 names, but 1 numbers")
	must(0, g.Sample(r.StateTimeout))
	equal(t, must(g.Start())[0], float32(1))
	wantError(t, g.Sample(r.StateTimeout+1), "/joint_states has been silent")
}

func TestCommandsAndCalibration(t *testing.T) {
	r := must(Load(golden, Options{}))
	wantError(t, r.Calibrate(map[string]JointMap{"elbo": {0, 1}}), `did you mean "elbow"`)
	must(0, r.Calibrate(map[string]JointMap{"elbow": {Zero: 0.5, Direction: -1}}))
	g := newRig(r)
	must(0, g.Sample(0))
	equal(t, must(g.Start())[:2], []float32{1, -1.5})

	out := must(r.Commands.NewWriter()).Write([]float32{1, -1.5, 2.5}, time.Hour)
	point := out[0].Field("points").Index(0)
	equal(t, point.Field("positions").AppendFloats(nil), []float32{1, 2})
	equal(t, []any{
		out[0].Field("joint_names").Index(1).Text(), out[0].Field("header").Field("frame_id").Text(),
		out[0].Field("header").Field("stamp").Time(), point.Field("time_from_start").Time(), out[1].Field("data").Int(),
	}, []any{"elbow", "base", time.Duration(0), 100 * time.Millisecond, int64(250)})
}

func TestMistakes(t *testing.T) {
	text := string(must(os.ReadFile(golden)))
	for _, c := range [][3]string{
		{"version = 1", "version = 2", "version 2"},
		{"rate = 10", "", "needs a control rate"},
		{"rate = 10", "raet = 10", `:3: unknown key "raet"; did you mean "rate"?`},
		{"JointState", "JointStates", `:15: sensor_msgs/JointStates is not a known`},
		{`field = "angular"`, `field = "angle"`, `:23: field "angle" of geometry_msgs/Twist`},
		{
			`joints = ["shoulder", "elbow"]`,
			`joints = ["shoulder", "elbo"]`,
			`the URDF has no joint "elbo"; did you mean "elbow"?`,
		},
		{`joints = ["shoulder", "elbow"]`, `joints = ["shoulder", "wheel"]`, `no position limit for "wheel"`},
		{`set = {`, "low = -3\nhigh = 1\nset = {", "go beyond the URDF's"},
		{"safe = 1.5", "", "needs a safe value"},
		{"safe = 1.5", "safe = 9", "outside its limits"},
		{`control = "effort"`, "", "it needs a control"},
		{`topic = "/grip"`, `topic = "/pay"`, "already used"},
		{`frame_id = "base"`, `stamp = 3`, "header.stamp: must be a duration"},
		{"pay + ", "pya + ", `:11: paid:`},
		{`"operator || pressed"`, `"pay"`, "must be a condition"},
		{"arm.urdf", "arm-v1.toml", "not a URDF"},
		{"[reward]", "[transport]\nkind = \"pigeon\"\n[reward]", `:10: there is no kind of transport "pigeon"`},
	} {
		_, err := parse(strings.Replace(text, c[0], c[1], 1))
		if wantError(t, err, c[2]); !inputerr.Is(err) {
			t.Errorf("%v is not marked as bad input", err)
		}
	}
}

// exercise checks that whatever loads can also be written and read back.
func exercise(t *testing.T, text string) {
	r, err := parse(text)
	if err != nil {
		return
	}
	layouts := []*Layout{r.State, r.Commands}
	for _, step := range r.Reset.Steps {
		layouts = append(layouts, &step.Layout)
	}
	for _, l := range layouts {
		writer, err := l.NewWriter()
		if err != nil {
			continue
		}
		reader := l.NewReader()
		for i, m := range writer.Write(make([]float32, l.Fields.Size()), 0) {
			if m != nil && reader.Read(l.Topics[i].Name, m, 0) != nil && l == r.Commands {
				t.Errorf("it cannot read its own commands:\n%s", text)
			}
		}
	}
}

func TestShuffledLinesNeverPanic(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	text := string(must(os.ReadFile(golden)))
	for range 300 {
		lines := strings.Split(text, "\n")
		for range 1 + random.IntN(2) {
			lines[random.IntN(len(lines))] = lines[random.IntN(len(lines))]
		}
		exercise(t, strings.Join(lines, "\n"))
	}
}
