package mujoco_test

import (
	"bytes"
	"log/slog"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/sim"
)

func TestMistakesNameTheirLine(t *testing.T) {
	dir, rest := folder(t), drive+watch("step")
	for _, c := range []struct{ text, want string }{
		{"version = 2\nfuture = 1", ":1: "},
		{head + "succezz = 'true'" + rest, `:4: unknown key "succezz"; did you mean "success"?`},
		{head + "success = 'step'" + rest, ":4: success must be a condition"},
		{head + "success = 'stpe > 1'" + rest, `:4: success: unknown name "stpe"; did you mean "step"?`},
		{head + "keyframe = 'parkd'" + rest, `:4: the model has no keyframe named "parkd"; did you mean "parked"?`},
		{head + "reset_until = false" + rest, ":4: reset_until held for none of 1000 starts"},
		{head + "action_delay = '-1s'" + rest, ":4: "},
		{
			head + "[define]\na = 'b'\nb = \"site('tpi')\"" + rest,
			`:6: b: the model has no site named "tpi"; did you mean "tip"?`,
		},
		{head + "[define]\ntime = 1" + rest, `:5: the name "time" is taken`},
		{head + "[reward]\nr = \"site('tip')\"" + rest, ":5: r gives 3 number(s), and must give 1"},
		{head + "[reward]\nr = 'site(tip)'" + rest, ":5: r: site takes names in quotes: site('name')"},
		{
			head + "[actuator.driev]\ngain = 2" + rest,
			`:4: no action uses an actuator named "driev"; did you mean "drive"?`,
		},
		{
			head + "[[observation]]\njoints = [\n'rail',\n'turet']" + rest,
			`:7: the model has no joint named "turet"; did you mean "turret"?`,
		},
		{
			head + "[[observation]]\njoints = ['rail']\nsites = ['tip']" + rest,
			":4: an observation needs exactly one of",
		},
		{head + "[[observation]]\njoints = ['rail', 'rail']" + rest, `:4: "rail" appears twice`},
		{head + "[[action]]\nactuators = ['aim']" + rest, `:4: the actuator "aim" has no ctrlrange`},
		{head + "[[action]]\nactuators = ['drive']" + rest, `:7: the actuator "drive" is listed twice`},
		{
			head + "[[action]]\nactuators = ['drive']\nlow = -9" + rest,
			`:6: "drive" has bounds [-9, 5], beyond its ctrlrange`,
		},
		{
			head + "[[action]]\nactuators = ['drive']\ncontrol = 'velocity'" + rest,
			`:6: control is velocity, but in the model "drive" takes effort`,
		},
		{head + "[[reset]]\nbody = 'cart'\nyaw = 1" + rest, `:5: the body "cart" cannot be placed`},
		{
			head + "[[reset]]\njoint = 'rail'\nposition = [0, 1]" + rest,
			":6: position gives 2 number(s), and must give 1",
		},
		{head + "[[randomise]]\nbody = 'cart'\nmass = [0, 1]" + rest, ":6: mass must be a range of factors above 0"},
		{head + "[[randomise]]\njoint = 'rail'\ndamping = [1, 2]" + rest, `:6: the joint "rail" has no damping`},
		{head + "group.g = []" + rest, `:4: the group "g" is empty`},
		{head + "group.cart = ['puck']" + rest, `:4: the model has a body named "cart"`},
		{head + "group.g = ['rial']\nobservation = [{joints = 'g'}]" + drive, `:4: the model has no joint named`},
		{head + "group.g = ['cart', 'puck']\nvideo.follow = 'g'" + rest, `:5: "g" is a group of 2, where one body`},
		{head + "[floor]" + rest, `:4: cart.xml already has a geom named "floor"`},
		{head + "physics.cone = 'round'" + rest, ":4: physics.cone must be one of pyramidal, elliptic"},
		{head + "video.position = [0, 0, 2]" + rest, ":4: position must be to one side"},
		{head + "metric.m = [1, 2]" + rest, ":4: m gives 2 number(s), and must give 1"},
		{head + drive + "kp = 5" + watch("step"), ":5: PD control needs both kp and kd"},
		{head + drive + "kp = [5, 5]\nkd = 1" + watch("step"), ":7: kp has 2 values for 1 actuators"},
		{head + drive + "control = 'position'" + watch("step"), "for PD control, add kp and kd"},
		{head + aim + "kp = 5\nkd = 1" + watch("step"), `:9: kp and kd are for motors that take a torque`},
		{head + aim + "scale = 1" + watch("step"), ":9: offset and scale give the bounds"},
		{head + drive + "offset = 1" + watch("step"), ":7: an offset needs a scale"},
		{head + drive + "scale = 'uniform(1, 2)'" + watch("step"), ":7: scale must be made of fixed numbers"},
		{head + drive + "offset = 4\nscale = 2" + watch("step"), `:8: "drive" has bounds [2, 6], beyond its ctrlrange`},
		{head + rest + "noise = [1, 2]", ":11: noise has 2 values for 1 numbers"},
		{head + rest + "critic_only = true", "critic"},
		{head + "event = [{variable = 'x', value = 1}]" + rest, `:4: no [[reset]] gives "x" a first value`},
		{head + variable("x", "0") + setting("x", "[1, 2]") + rest, ":11: value gives 2 number(s), and must give 1"},
		{head + "event = [{every = '1ms', body = 'puck', yaw = 1}]" + rest, ":4: every must be a time of one step"},
		{head + "randomise = [{joint = 'rail', kp = [1, 2]}]" + rest, ":4: [[randomise]] takes one pair"},
		{head + "randomise = [{actuator = 'drive', kp = [1, 2]}]" + rest, `:4: the actuator "drive" has no kp`},
		{head + "randomise = [{actuator = 'aim', kp = [1, 2]}]" + rest, `:4: no action uses an actuator named "aim"`},
		{head + "randomise = [{actuator = 'drive', delay = ['-1s', '0s']}]" + rest, ":4: delay must be a range from 0"},
		{head + "randomise = [{joint = 'puck', zero = [0, 1]}]" + rest, ":4: only a hinge or a slide has a zero"},
		{head + drive + watch("log(step)"), `:10: the observation "watched" is -Inf at step 0`},
		{strings.Replace(head, "20", "inf", 1) + rest, ":2: with a timestep of 0.01 s, rate must be from 0.001 to"},
		{strings.Replace(head, "cart", "absent", 1) + rest, ":1: stat "},
		{strings.Replace(head, ".xml", ".toml", 1) + rest, "cart.toml: MuJoCo: "},
		{head + drive, "needs at least one [[observation]]"},
		{"", "needs a model"},
	} {
		_, err := openIn(t, dir, c.text)
		if !inputerr.Is(err) || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), "task.toml") {
			t.Errorf("%s\ngave %v\nwant %s", c.text, err, c.want)
		}
	}
}

func TestLikelyMistakesAreWarnedOfOnceAtTheirLine(t *testing.T) {
	var log bytes.Buffer
	defer slog.SetDefault(slog.Default())
	slog.SetDefault(slog.New(slog.NewTextHandler(&log, nil)))
	for text, want := range map[string]string{
		"define.g = \"site('tip') + normal(0, 0.05)\"" + drive + watch("g"): ":4: normal(0, 0.05) is one draw",
		drive + "kp = 1\nkd = 900" + watch("step"):                          ":7: with a timestep of 0.01 s",
		drive + "kp = 1\nkd = 1\nscale = 60" + watch("step"):                "beyond its joint range [-50, 50]",
	} {
		log.Reset()
		start(t, head+text)
		if strings.Count(log.String(), "WARN") != 1 || !strings.Contains(log.String(), want) {
			t.Errorf("%s\nlogged %s\nwant %s", text, &log, want)
		}
	}
}

// checkAnyFile holds that a file is either refused by name, or makes a task with a valid Spec.
func checkAnyFile(t *testing.T, dir, text string) {
	task, err := openIn(t, dir, text)
	if err != nil {
		if !strings.Contains(err.Error(), "task.toml") {
			t.Errorf("%s\ngave an error that names no file: %v", text, err)
		}
		return
	}
	env := instance(t, task)
	defer env.Close()
	check(t, env.Spec().Validate())
	if got := len(reset(t, env, 0)); got != env.Spec().Observation.Size() {
		t.Errorf("%s\nobserves %d numbers", text, got)
	}
	action := make([]float32, env.Spec().Action.Size())
	if demonstrated, ok := env.(sim.Demonstrated); ok {
		demonstrated.Demonstrator().Act(nil, action)
	}
	if slices.ContainsFunc(action, func(a float32) bool { return math.IsNaN(float64(a)) }) {
		t.Errorf("%s\ndemonstrates %v", text, action)
	}
	_, _ = env.Step(action) // it may fail, but not panic
}

func TestDamagedFiles(t *testing.T) {
	for path, trials := range map[string]int{
		"testdata/cart.toml": 300, "arm-pick.toml": 100, "arm-insert.toml": 50, "quadruped-walk.toml": 100,
	} {
		t.Run(path, func(t *testing.T) { damage(t, parsetest.Read(t, path), trials) })
	}
}

func damage(t *testing.T, text []byte, trials int) {
	dir, random := armFolder(t), rand.New(rand.NewPCG(1, 2))
	values := []string{
		"0", "-1", "nan", "inf", "1e300", "''",
		"[]", "['']", "[1, 2]", "'puck'", "['puck']", "'action'", "true", "'9999h'",
	}
	for range trials {
		lines := strings.Split(string(text), "\n")
		i := random.IntN(len(lines))
		key, _, isPair := strings.Cut(lines[i], " = ")
		if lines[i] = ""; isPair && random.IntN(5) > 0 {
			lines[i] = key + " = " + values[random.IntN(len(values))]
		}
		checkAnyFile(t, dir, strings.Join(lines, "\n"))
	}
}

func FuzzOpen(f *testing.F) {
	dir := folder(f)
	f.Add(head + drive + watch("site('tip')"))
	f.Add(turning + steady + stage + "action = 1" + stage + "when = 'time > 1'\naction = 0")
	f.Add(string(parsetest.Read(f, "testdata/cart.toml")))
	f.Fuzz(func(t *testing.T, text string) { checkAnyFile(t, dir, text) })
}
