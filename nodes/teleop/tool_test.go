package teleop

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/msgs"
)

// armArbiter drives an arm at 20 Hz whose action is a finger, a shoulder and an elbow, or else its tool's.
func armArbiter(t *testing.T, text string, byJoints bool) *arbiter {
	t.Helper()
	r, err := robot.Load("../../internal/robot/testdata/tool.toml", robot.Options{Joints: byJoints})
	if err != nil {
		t.Fatal(err)
	}
	config, _ := parse(text)
	p, err := newArbiter(&config, new(r.Describe()))
	if err != nil {
		t.Fatal(err)
	}
	command := msgs.Command{Values: []float32{0.02, 0.5, 1}}
	if !byJoints {
		command.Values, command.Joints = []float32{0, 0, 0, 0, 0, 0, 0.02}, command.Values
	}
	p.onCommand(&command)
	return p
}

func (p *arbiter) hold(input *msgs.Input, ticks int) (action msgs.Action) {
	now := time.Now()
	p.hearInput(input, now)
	for range ticks {
		p.answer(new(msgs.Observation), now, 1, &action)
	}
	return action
}

func TestKeysAndSticksDriveTheToolWhateverThePolicyDoes(t *testing.T) {
	pad := &msgs.Input{Device: "browser", Focused: true, Axes: []float32{1, -1, 1, -1}, Buttons: make([]bool, 16)}
	pad.Buttons[4], pad.Buttons[7] = true, true
	for _, byJoints := range []bool{true, false} {
		p := armArbiter(t, "", byJoints)
		for _, c := range []struct {
			input *msgs.Input
			ticks int
			want  []float32
		}{
			{keys("Space KeyD KeyO"), 1, []float32{0.25 / 6, 0, 0, 0, 0, 0, 0.02125}}, // a tap is a fine move
			{keys("Space KeyD KeyS KeyQ"), 10, []float32{0.25, -0.25, -0.25, 0, 0, 0, 0.02}},
			{keys("Space KeyA KeyW"), 1, []float32{-0.25 / 6, 0.25 / 6, 0, 0, 0, 0, 0.02}},
			{keys("Space Period KeyI KeyJ"), 10, []float32{0, 0, 0, 1, -1, 1, 0.02}},
			{pad, 1, []float32{0.5, 0.5, 0.5, 0, 0, -2, 0.01875}},
		} {
			got := p.hold(c.input, c.ticks)
			if got.Space != msgs.ToolSpace || !cmp.Equal(got.Values, c.want, cmpopts.EquateApprox(0, 1e-6)) {
				t.Errorf("%+v gave %+v, want %v", c.input, got, c.want)
			}
		}
	}
}

func TestNoDefaultControlBothMovesAndMarks(t *testing.T) {
	moves := slices.Concat(defaultMoves, defaultToolMoves[:], []map[string]float64{defaultGripperMoves})
	for _, button := range defaultButtons {
		for control := range strings.FieldsSeq(button.controls) {
			if slices.ContainsFunc(moves, func(shares map[string]float64) bool { return shares[control] != 0 }) {
				t.Errorf("%s is for %s, and for a move too", control, button.verb)
			}
		}
	}
}

func TestAConfigForJointsDrivesTheJoints(t *testing.T) {
	for text, want := range map[string]string{
		"":                               "tool y +",
		"move = {z = {KeyW = 0.1}}":      "tool z +",
		"move = {finger = {KeyW = 0.1}}": "finger +",
		"joints = true":                  "shoulder +",
		"move = {elbow = {KeyW = 1}}":    "elbow +",
		"leader = '/arm'\nleader_joints.finger = 'a'": "elbow +",
	} {
		p := armArbiter(t, text, false)
		at := slices.IndexFunc(p.help(), func(b msgs.TeleopBinding) bool { return slices.Contains(b.Keys, "KeyW") })
		joints := want == "shoulder +" || want == "elbow +"
		if got := p.help()[at].Does; got != want || joints != (p.space == msgs.JointSpace) {
			t.Errorf("with %q, W does %q in the space %q, want %q", text, got, p.space, want)
		}
	}
}
