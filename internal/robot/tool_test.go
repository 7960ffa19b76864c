package robot

import (
	"math"
	"os"
	"strings"
	"testing"
)

const withTool = "testdata/tool.toml"

func TestTheToolsPoseIsObservedAndUsedInExpressions(t *testing.T) {
	r := must(Load(withTool, Options{}))
	must(0, r.Calibrate(map[string]JointMap{"elbow": {Zero: 1, Direction: -1}}))
	g := &rig{Observer: r.NewObserver()}
	must(0, g.hear("/joint_states", `{"name": ["shoulder", "elbow", "finger"], "position": [0, -0.5707963, 0]}`))
	must(0, g.Sample(0))
	must(g.Start())
	result := must(g.Step(nil))
	equal(t, result.Observation[3:], []float32{0.3, 0.2, 0.1, 0, 1, 0, 0, 0, 1})
	equal(t, []any{result.Success, result.Reward}, []any{true, float32(math.Pi / 2)})
	equal(t, r.Spec.Observation.Labels()[5:7], []string{"tool_position.z", "tool_orientation.x_axis.x"})
	equal(t, testing.AllocsPerRun(10, func() { must(0, g.Sample(0)) }), 0.)
}

func TestOnlyThePolicySeesTheToolsAction(t *testing.T) {
	r := must(Load(withTool, Options{}))
	described := r.Describe()
	equal(t, described.Spec.Action.Labels()[5:], []string{"tool_angular.yaw", "position.finger"})
	equal(t, described.JointSpec(), r.Spec)
	equal(t, r.Spec.Action.Labels(), []string{"position.finger", "position.shoulder", "position.elbow"})

	described = must(Load(withTool, Options{Joints: true})).Describe()
	equal(t, described.Spec, r.Spec)
	equal(t, described.Tool.High, []float64{0.45, 0.25, 0.2})
}

func TestMistakesInAToolAreNamed(t *testing.T) {
	text := string(must(os.ReadFile(withTool)))
	const measured, commanded = `["elbow", "shoulder", "finger"]`, `["finger", "shoulder", "elbow"]`
	for _, c := range []struct{ old, new, want string }{
		{`frame = "hand"`, `frame = "hnad"`, `:7: frame must name the tool's link`},
		{`frame = "hand"`, `frame = "finger"`, `:8: the gripper "finger" moves the frame`},
		{
			`gripper = "finger"`,
			`gripper = "fingers"`,
			`:8: no action has the name or the joint "fingers"; did you mean`,
		},
		{measured, `["shoulder"]`, `no observation or signal measures that joint's position`},
		{measured, measured + "\nunit = 'deg'", `must be in rad, not in deg`},
		{commanded, `["finger", "shoulder"]`, `:9: the tool cannot be commanded: the joint "elbow" moves it`},
		{`tool = "position"`, `tool = "pose"`, `:23: tool must be "position" or "orientation"`},
		{`tool = "position"`, "tool = 'position'\nvalue = 1", `only one of topic, value and tool`},
		{"[reward]", "[define]\ntool_quat = 1\n[reward]", `the name "tool_quat" is taken`},
		{"max_speed = 0.5", "max_speed = 0", ":10: max_speed must be from"},
	} {
		_, err := parse(strings.Replace(text, c.old, c.new, 1))
		wantError(t, err, c.want)
	}
}
