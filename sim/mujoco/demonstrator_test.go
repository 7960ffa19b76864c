package mujoco_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

const (
	stage = "\n[[demonstrator.stage]]\n"
	// steady turns off all that is drawn by chance.
	steady = "\n[demonstrator]\nspeed_spread = 0\npause_rate = 0\novershoot = 0\ntremor = 0\n"
	// armHead is five lines, and armRest completes them.
	armHead = "model = 'arm-pick.xml'\nrate = 30\nmax_steps = 90\n[tool]\nframe = 'grip'\n"
	armRest = "\n[[action]]\nactuators = ['shoulder_pan', 'shoulder_lift', 'elbow_flex', 'wrist_flex', 'wrist_roll']" +
		"\n[[observation]]\ntool = 'position'\n[[observation]]\ntool = 'orientation'\n"
	// turning is a task that commands the position of the cart's turret, and observes the command.
	turning = "model = 'cart.xml'\nrate = 20\nmax_steps = 100\n[[action]]\nactuators = ['aim']\nlow = -2\nhigh = 2\n" +
		"[[observation]]\nname = 'command'\nvalue = 'action'\n"
)

// armFolder holds the arm's models as well as the cart's.
func armFolder(t testing.TB) string {
	dir := folder(t)
	root, err := os.OpenRoot(dir)
	check(t, err)
	defer root.Close()
	for _, name := range []string{"arm.xml", "arm-pick.xml", "arm-insert.xml", "quadruped.xml"} {
		check(t, root.WriteFile(name, parsetest.Read(t, name), 0o600))
	}
	return dir
}

// demonstrate returns the observations of one episode.
func demonstrate(t *testing.T, env sim.Env, seed uint64) (seen [][]float32) {
	t.Helper()
	_, err := sim.Record(t.Context(), env, sim.Recording{Episodes: 1, Seed: seed}, func(step *msgs.Step) error {
		seen = append(seen, slices.Clone(step.Next))
		return nil
	})
	check(t, err)
	return seen
}

// commands returns what a demonstrator of the turret commands in one episode.
func commands(t *testing.T, demonstrator string, seed uint64) []float32 {
	t.Helper()
	env, _ := start(t, turning+demonstrator)
	return slices.Concat(demonstrate(t, env, seed)...)
}

func TestOnlyAFileWithStagesIsDemonstrated(t *testing.T) {
	env, _ := start(t, turning)
	if _, ok := env.(sim.Demonstrated); ok || env.(sim.Tooled).Tool() != nil {
		t.Error("it has a demonstrator or a tool")
	}
}

func TestTheLastStageThatHoldsActs(t *testing.T) {
	env, _ := start(t, head+drive+watch("action")+steady+stage+"action = 1"+
		stage+"when = 'step >= 1 && step < 3'\naction = 2"+stage+"when = 'step == 2'\naction = 30\nspeed = 0.1")
	if got := slices.Concat(demonstrate(t, env, 0)...); !slices.Equal(got, []float32{1, 2, 3, 1}) {
		t.Errorf("it commanded %v", got)
	}
}

func TestEachTraitOfTheHandShows(t *testing.T) {
	with := func(from, to string, seed uint64) []float32 {
		return commands(t, strings.Replace(steady, from, to, 1)+"joint_speed = 0.25"+stage+"action = 1.5", seed)
	}
	plain := with("", "", 0)
	near(t, "the command after a second at 1 rad/s", plain[19], 1)
	near(t, "the last command", plain[99], 1.5)
	if !slices.IsSorted(plain) || !slices.Equal(plain, with("", "", 1)) {
		t.Errorf("a steady hand turned back, or depends on the seed: %v", plain)
	}
	if most := slices.Max(with("overshoot = 0", "overshoot = 0.3", 0)); most < 1.52 {
		t.Errorf("with overshoot it reached only %v", most)
	}
	if moving := with("pause_rate = 0", "pause_rate = 3", 0)[:30]; len(slices.Compact(moving)) > 27 {
		t.Errorf("it did not pause: %v", moving)
	}
	a, b := with("spread = 0", "spread = 0.5", 0), with("spread = 0", "spread = 0.5", 1)
	if math.Abs(float64(a[15]-b[15])) < 0.02 {
		t.Errorf("two episodes have the same pace: %v and %v", a[15], b[15])
	}
	rest := with("tremor = 0", "tremor = 0.01", 0)[60:]
	if spread := slices.Max(rest) - slices.Min(rest); spread < 0.02 || spread > 0.16 {
		t.Errorf("a tremor of 0.04 rad spreads over %v", spread)
	}
}

func TestDrawsLastAnEpisodeAndFollowTheSeed(t *testing.T) {
	env, _ := start(t, head+drive+watch("action")+steady+
		"[demonstrator.draw]\npush = 'uniform(1, 2)'"+stage+"action = 'push'")
	first, other, again := demonstrate(t, env, 1), demonstrate(t, env, 2), demonstrate(t, env, 1)
	if first[0][0] != first[3][0] || first[0][0] == other[0][0] || first[0][0] != again[0][0] {
		t.Errorf("seeds 1, 2 and 1 gave %v, %v and %v", first, other, again)
	}
}

// Whatever the hand and the aim, commands keep to their bounds and their top speed.
func TestAnyHandKeepsItsLimits(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for seed := range uint64(40) {
		speed, spread, tremor := 0.01+2*random.Float64(), 0.9*random.Float64(), 0.02*random.Float64()
		text := fmt.Sprintf("[demonstrator]\njoint_speed = %v\nspeed_spread = %v\ntremor = %v\n", speed, spread, tremor)
		text += fmt.Sprintf("overshoot = %v\npause_rate = %v", 0.4*random.Float64(), 10*random.Float64())
		text += fmt.Sprintf("%saction = '%v * sin(3 * time)'", stage, math.Pow(10, 8*random.Float64()-2))
		longest, last := 4*(speed*(1+spread)*(1+spread)/20+2*tremor), float32(0)
		for i, command := range commands(t, text, seed) {
			if !(math.Abs(float64(command)) <= 2 && math.Abs(float64(command-last)) <= longest) {
				t.Fatalf("%s\nwent from %v to %v at step %d", text, last, command, i)
			}
			last = command
		}
	}
}

// The arm's servos sag by millimetres, so this holds only if the demonstrator corrects by what it sees.
func TestAStageTakesTheToolToItsPose(t *testing.T) {
	dir, random := armFolder(t), rand.New(rand.NewPCG(5, 6))
	for range 10 {
		x, y := 0.17+0.07*random.Float64(), 0.2*random.Float64()-0.1
		z, heading := 0.04+0.02*random.Float64(), random.Float64()
		pose := fmt.Sprintf("position = [%.4f, %.4f, %.4f]\norientation = 'euler(0, pi / 2, %v)'", x, y, z, heading)
		task, err := openIn(t, dir, armHead+armRest+steady+stage+pose)
		check(t, err)
		got := demonstrate(t, instance(t, task), 0)[89]
		for i, want := range []float64{x, y, z, 0, 0, -1, math.Cos(heading), math.Sin(heading), 0} {
			if tolerance := []float64{0.001, 0.02, 0.02}[i/3]; math.Abs(float64(got[i])-want) > tolerance {
				t.Fatalf("%s\nended at %v", pose, got)
			}
		}
	}
}

func TestMistakesInStagesNameTheirLine(t *testing.T) {
	dir, cart := armFolder(t), drive+watch("step")
	const hand, first = "[demonstrator]\n", "[[demonstrator.stage]]\naction = 1\n"
	for _, c := range []struct{ text, want string }{
		{head + hand + cart, ":4: a demonstrator needs at least one"},
		{head + hand + "tremor = -1\n" + first + cart, ":5: tremor must be from 0 to 0.5, not -1"},
		{head + hand + "overshoot = 0.5\n" + first + cart, ":5: overshoot must be from 0 to 0.4"},
		{head + hand + "tremour = 1\n" + first + cart, `did you mean "tremor"?`},
		{head + first + "when = 'true'" + cart, ":6: the first stage acts whenever no other does"},
		{head + first + first + cart, ":6: every stage but the first needs a condition"},
		{head + first + first + "when = 'step'" + cart, ":8: when must be a condition"},
		{head + first + first + "when = 'stpe > 1'" + cart, `:8: when: unknown name "stpe"; did you mean "step"?`},
		{head + first + "gripper = 1" + cart, ":4: a stage needs either an action, or some of"},
		{head + first + "speed = 0" + cart, ":6: speed is a factor above 0"},
		{head + stage + "action = [1, 2]" + cart, ":6: action gives 2 number(s), and must give 1"},
		{head + stage + "position = [0, 0, 0]" + cart, ":5: position, orientation and gripper need a [tool] table"},
		{head + "[demonstrator.define]\nunused = 'x'\n" + first + cart, `:5: unused: unknown name "x"`},
		{head + "[demonstrator.draw]\ntime = 1\n" + first + cart, `:5: the name "time" is taken`},
		{head + "[define]\ncareful = 1\n" + first + cart, `:5: the name "careful" is taken`},
		{head + "[style]\nfast = 'step'" + cart, ":5: fast must be a condition"},
		{head + "[[observation]]\ntool = 'position'" + cart, ":5: to observe the tool, name it in a [tool] table"},
		{head + "[tool]\nframe = 'tpi'" + cart, `:5: the model has no site or body named "tpi"; did you mean "tip"?`},
		{
			head + "[tool]\nframe = 'tip'" + stage + "position = [0, 0, 0]" + cart,
			`:6: the joint "rail" moves the tool, so an action must`,
		},
		{armHead + "gripper = 'gripper'" + armRest, `:6: no action has an actuator or a joint named "gripper"`},
		{armHead + "[[observation]]\ntool = 'pose'" + armRest, `:7: tool must be "position" or "orientation"`},
		{armHead + "[define]\ntool_quat = 1" + armRest, `:7: the name "tool_quat" is taken`},
		{armHead + stage + "gripper = 1" + armRest, ":8: [tool] must name a gripper"},
		{armHead + stage + "orientation = [0, 0, 1]" + armRest, ":8: orientation gives 3 number(s), and must give 4"},
	} {
		if _, err := openIn(t, dir, c.text); !inputerr.Is(err) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s\ngave %v\nwant %s", c.text, err, c.want)
		}
	}
}

func TestAnAimThatIsNotFiniteEndsTheEpisode(t *testing.T) {
	env, _ := start(t, head+stage+"action = 'sqrt(1 - step)'"+drive+watch("step"))
	_, err := sim.Record(t.Context(), env, sim.Recording{Episodes: 1}, func(*msgs.Step) error { return nil })
	if err == nil || !strings.Contains(err.Error(), "task.toml:6: action is NaN at step 2") {
		t.Errorf("got %v", err)
	}
}
