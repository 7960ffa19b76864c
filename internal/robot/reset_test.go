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
		"must be finite":                                       {"elbow = 1", "wrist = inf"},
		`measures the position of "wrist"`:                     {"elbow = 1", "wrist = 1"},
		"as positions and duration":                            {`duration = "3s"`, "set.trajectory = {}"},
		`:35: home: no action commands the position of "elbo"`: {"# Between", "[reset]\nhome = { elbo = 1 }\n#"},
		`home: 1 is outside the limits of "finger"`:            {"# Between", "[reset]\nhome = { finger = 1 }\n#"},
		"longer than its moves (30s)":                          {`"3s"`, `"30s"`},
		"make it two steps":                                    {`duration = "3s"`, `activate = ["a"]`},
		"goes with positions":                                  {"positions = { shoulder = 0, elbow = 1 }", ""},
		"needs the action's name":                              {`topic = "/joint_traj`, "#"},
		"takes no topic":                                       {"# Between", "[reset]\ntopic = '/reset'\n#"},
		"already used":                                         {`"/joint_traj`, `"/joint_states" #`},
		"can carry only positions":                             {`joints = ["finger"]`, "control = 'effort'"},
		"is for a [[reset.step]]": {
			`action/GripperCommand"`, "action/FollowJointTrajectory\"\nfield = 'trajectory.points[0].positions'",
		},
		"takes one position, not 2": {"action/Gripper", "action/ParallelGripper", `["finger"]`, `["a", "b"]`},
		`did you mean "elbow"?`:     {"rate = 20", withURDF, "low = -2", "low = -1", "elbow = 1", "elbo = 1"},
	} {
		_, err := controlled(changes...)
		wantError(t, err, want)
	}
}

func TestAClassifiersTable(t *testing.T) {
	load := func(top string) (*Robot, error) { return controlled("rate = 20", "rate = 20\n"+top) }
	for want, top := range map[string]string{
		"it needs a file": "classifier = {}",
		"threshold":       "classifier = { file = 'a', threshold = 1 }",
		"frames":          "classifier = { file = 'a', frames = 0 }",
		`"classifier"`:    "success = 'classifier'",
	} {
		_, err := load(top)
		wantError(t, err, want)
	}
	r := must(load(`classifier = { file = "a" }
success = "classifier"
define = { won = "success" }
reward = { success = "success", bonus = "5 * won", near = "classifier_probability" }`))
	equal(t, r.Classifier.SuccessRule, DefaultSuccessRule)
	equal(t, r.Warnings, []string{`the reward term "bonus" stays if an operator overrules the classifier; ` +
		`only a term called "success" is taken back`})
}
