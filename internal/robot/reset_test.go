package robot

import (
	"os"
	"strings"
	"testing"

	_ "github.com/stride-rl/stride/bridges/ros1"
	_ "github.com/stride-rl/stride/bridges/ros2"
)

func controlled(changes ...string) (*Robot, error) {
	text := string(must(os.ReadFile("../../launch/examples/robots/ros2-control.toml")))
	return parse(strings.NewReplacer(changes...).Replace(text))
}

func TestResetSteps(t *testing.T) {
	t.Setenv("ROS_MASTER_URI", "")
	for kind, want := range map[string][]string{
		"ros2": {
			`{"command":{"position":0.04,"max_effort":20}}`,
			`"deactivate_controllers":["forward_position_controller"],"strictness":1`,
			`"joint_names":["elbow","shoulder"],"points":[{"positions":[-0.25,0],"velocities":[0,0],` +
				`"accelerations":[],"effort":[],"time_from_start":{"sec":3,`,
			`{"activate_controllers":["forward_position_controller"],` +
				`"deactivate_controllers":["joint_trajectory_controller"],"strictness":2`,
		},
		"ros1": {"0.04", `{"start_controllers":["joint_trajectory_controller"]`, `"secs":3`, `"strictness":2`},
	} {
		r := must(controlled(`"ros2"`, `"`+kind+`"`, "high = 2\n", "high = 2\nscale = 2\n"))
		equal(t, r.Calibrate(map[string]JointMap{"elbow": {Zero: 0.5, Direction: -1}}), nil)
		equal(t, []int{len(r.Reset.Steps), len(r.Reset.Request.Topics)}, []int{len(want), 2})
		for i, step := range r.Reset.Steps {
			if got := must(step.NewWriter()).Write(nil, 0)[0].String(); !strings.Contains(got, want[i]) {
				t.Errorf("%s: step %d is %s, want %s", kind, i, got, want[i])
			}
		}
	}
}

func TestAParallelGrippersGoalNamesItsJoint(t *testing.T) {
	r := must(controlled("action/Gripper", "action/ParallelGripper",
		"command.max_effort = 20", "command.effort = [20]", "position = 0.04", "position = [0.04]"))
	got := must(r.Commands.NewWriter()).Write([]float32{0, 0, 0.03125}, 0)[1].String()
	if want := `"name":["finger"],"position":[0.03125],"velocity":[],"effort":[20]`; !strings.Contains(got, want) {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestMistakesWithActionsAndSteps(t *testing.T) {
	const withURDF = "rate = 20\nurdf = 'arm.urdf'"
	for want, changes := range map[string][]string{
		`:45: 3 is outside the limits of "elbow"`: {"elbow = 1", "elbow = 3"},
		"must be finite":              {"elbow = 1", "wrist = inf"},
		"longer than its moves (30s)": {`"3s"`, `"30s"`},
		"make it two steps":           {`duration = "3s"`, `activate = ["a"]`},
		"goes with positions":         {"positions = { shoulder = 0, elbow = 1 }", ""},
		"needs the action's name":     {`topic = "/joint_traj`, "#"},
		"takes no topic":              {"# Between", "[reset]\ntopic = '/reset'\n#"},
		"already used":                {`"/joint_traj`, `"/joint_states" #`},
		"can carry only positions":    {`joints = ["finger"]`, "control = 'effort'"},
		"is for a [[reset.step]]": {
			`action/GripperCommand"`, "action/FollowJointTrajectory\"\nfield = 'trajectory.points[0].positions'",
		},
		"takes one position, not 2": {"action/Gripper", "action/ParallelGripper", `["finger"]`, `["a", "b"]`},
		`did you mean "elbow"?`:     {"rate = 20", withURDF, "low = -2", "low = -1", "elbow = 1", "elbo = 1"},
	} {
		_, err := controlled(changes...)
		wantError(t, err, want)
	}
	hasty := must(controlled("rate = 20", withURDF, "low = -2", "low = -1", `"3s"`, `"1.2s"`))
	equal(t, hasty.Warnings, []string{
		`a reset that moves "shoulder" in 1.2s can pass the URDF's speed limit; give it a duration of 1.3s`,
	})
}
