package teleop

import (
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

const viaMQTT = "transport = {kind = 'mqtt', broker = 'tcp://127.0.0.1:1'}\n" // only ever checked

func check(text string, robot msgs.Robot, realTime bool) error {
	config, err := parse(text)
	if err != nil {
		return err
	}
	g := nodes.NewGraph(nodes.Options{RealTime: realTime})
	_ = g.Add(Node("robot", func(s *nodes.Setup) {
		nodes.Advertise(s, nodes.SpecTopic).Publish(&robot)
		nodes.Advertise(s, nodes.ObservationTopic)
		nodes.Advertise(s, nodes.StepTopic)
		nodes.Advertise(s, nodes.CommandTopic)
		nodes.Advertise(s, nodes.GuardStatusTopic)
	}))
	if err := g.Add(nodes.Entry{Type: Type, Config: config}); err != nil {
		return err
	}
	return g.Check()
}

func TestMistakesAreNamed(t *testing.T) {
	for _, c := range []struct{ config, key, want string }{
		{"move = {elbo = {KeyW = 1}}", "move.elbo", `no action "elbo"; did you mean "elbow"?`},
		{"move = {elbow = {w = 1}}", "move.elbow.w", `did you mean "KeyW"?`},
		{"move = {elbow = {padaxis2 = 1}}", "move.elbow.padaxis2", `did you mean "PadAxis2"?`},
		{"move = {elbow = {PadAxis = 1}}", "move.elbow.PadAxis", "needs a number"},
		{"move = {wheel = {KeyW = -3}}", "move.wheel.KeyW", "asks for -3, but the robot takes from -1 to 1"},
		{"move = {wheel = {KeyW = 0}}", "move.wheel.KeyW", "not 0"},
		{"move = {wheel = {Space = 1}}", "move.wheel.Space", "Space is taken by deadman"},
		{"move = {wheel = {JoyAxis0 = 1}}", "move.wheel.JoyAxis0", "needs a topic"},
		{"move = {wheel = {KeyW = 1}, 'base.wheel' = {KeyS = 1}}", "move.wheel", "listed twice"},
		{"buttons = {discrad = 'KeyZ'}", "buttons.discrad", `did you mean "discard"?`},
		{"buttons = {deadman = []}", "buttons.deadman", "needs a control"},
		{"buttons = {good = 'Escape'}", "buttons.good", "taken by estop"},
		{"buttons = {good = 'KeyZ', bad = 'KeyZ'}", "buttons.good", "taken by bad"},
		{"buttons = {deadman = 'PadAxis2'}", "buttons.deadman", "is an axis"},
		{"scores = {one = 1}", "scores.one", "no control"},
		{"joy = '/joy'", "transport", "is needed"},
		{"joy = '/joy'\ntransport = {kind = 'ros'}", "transport.kind", "ros1"},
		{"terminal_hold = '5s'", "terminal_hold", "at most 1s"},
		{viaMQTT + "twist = '/cmd_vel'", "twist", "moves nothing"},
		{viaMQTT + "leader = '/arm'\nmove = {elbow = {KeyW = 1}}", "move.elbow", "follows the leader"},
		{viaMQTT + "leader = '/arm'\nposition_field = 'none'", "leader", "set position_field"},
		{
			viaMQTT + "leader = '/arm'\nleader_joints = {elbow = 'a'}\nleader_scale = {wheel = 2}",
			"leader_scale.wheel",
			"does not follow",
		},
		{viaMQTT + "leader = '/arm'\nleader_calibration = 'absent.toml'", "leader_calibration", "absent.toml"},
	} {
		err := check(c.config, cart, true)
		if WantError(t, err, c.want); tomlfile.KeyOf(err) != c.key || !inputerr.Is(err) {
			t.Errorf("%s: the error is about key %q, want bad input at %q: %v",
				c.config, tomlfile.KeyOf(err), c.key, err)
		}
	}
	WantError(t, check("", cart, false), `clock = "realtime"`)
	WantError(t, check("", msgs.Robot{Spec: cart.Spec, Rows: 2}, true), "one robot, not 2")
}

func TestDefaultsGiveWay(t *testing.T) {
	base := msgs.Robot{Spec: cart.Spec}
	base.Spec.Action = msgs.Fields{{
		Name: "base", Shape: []int{2}, Type: msgs.Float32, Names: []string{"angular.z", "linear_x"},
		Low: []float32{-1, -1}, High: []float32{1, 1}, Control: msgs.Velocity,
	}}
	config, _ := parse("twist = '/cmd_vel'\nbuttons = {good = ['KeyW', 'KeyB'], redo = []}")
	m, err := newMapping(&config, &base)
	if err != nil {
		t.Fatal(err)
	}
	help := slices.DeleteFunc(m.help(), func(b msgs.TeleopBinding) bool {
		return !slices.Contains([]string{"dead-man", "linear_x +", "good", "bad", "redo", "hand back"}, b.Does)
	})
	if diff := cmp.Diff([]msgs.TeleopBinding{
		{Does: "dead-man", Keys: []string{"Space"}, Others: []string{"PadButton4"}},
		{Does: "linear_x +", Keys: []string{"ArrowUp"}, Others: []string{"TwistLinearX", "-PadAxis1"}},
		{Does: "good", Keys: []string{"KeyW", "KeyB"}},
		{Does: "bad", Others: []string{"PadButton13"}},
	}, help); diff != "" {
		t.Error(diff)
	}
}

// Whatever is accepted must be fit to drive with.
func FuzzMapping(f *testing.F) {
	f.Add("move = {elbow = {KeyW = 1, PadAxis3 = -2}}\n" +
		"buttons = {deadman = ['Space', 'PadButton63']}\nscores = {F1 = -1}")
	f.Add(viaMQTT + "twist = 't'\njoy = 'j'\nleader = 'l'\nleader_joints = {elbow = 'e'}\n" +
		"move = {wheel = {TwistLinearX = 3, JoyAxis9 = 1}}")
	f.Fuzz(func(t *testing.T, text string) {
		config, err := parse(text)
		if err != nil || config.Validate() != nil || config.LeaderCalibration != "" {
			return
		}
		if m, err := newMapping(&config, &cart); err == nil && m.help()[0].Does != "dead-man" {
			t.Errorf("%q has no dead-man control", text)
		}
	})
}

func TestAThrottleRestsAtItsSafeValue(t *testing.T) {
	robot, config := nodes.Clone(&cart), DefaultConfig()
	robot.Spec.Action[wheel].Low[0], robot.Spec.Action[wheel].High[0] = 1000, 2000
	robot.Drives = []msgs.Drive{{}, {Safe: new(float32(1500))}}
	p, err := newArbiter(&config, &robot)
	if err != nil {
		t.Fatal(err)
	}
	p.Running = true
	p.onCommand(&msgs.Command{Values: []float32{0, 1500}})
	for stick, want := range map[float32]float32{0: 1500, -1: 2000, 1: 1000} {
		var action msgs.Action
		p.hearInput(pad(true, 0, stick), time.Now())
		if p.answer(&msgs.Observation{Values: []float32{0, 0}}, time.Now(), 1, &action); action.Values[wheel] != want {
			t.Errorf("with the stick at %v, the action is %v", stick, action.Values)
		}
	}
}
