package project

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/internal/robot/transports"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/launch"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// fromURDF edits the sample, by pairs of old and new text.
func fromURDF(t *testing.T, choice Choice, edits ...string) (*Robot, error) {
	text, err := os.ReadFile("testdata/arm.urdf")
	must(t, err)
	d, err := ParseURDF("arm.urdf", []byte(strings.NewReplacer(edits...).Replace(string(text))))
	if err != nil {
		return nil, err
	}
	return FromURDF(d, choice)
}

func written(t *testing.T, r *Robot) (dir string, loaded *robot.Robot) {
	dir = filepath.Join(t.TempDir(), "my $(arm)")
	_, err := r.Write(dir)
	must(t, err)
	loaded, err = robot.Load(filepath.Join(dir, RobotFile), robot.Options{})
	must(t, err)
	return dir, loaded
}

// The files that need data or a policy are checked by running them, in internal/testing/tutorial.
func TestEveryRobotsFilesPassTheChecks(t *testing.T) {
	mjtest.Open(t)
	described, err := fromURDF(t, Choice{})
	must(t, err)
	for _, r := range append(All(), described) {
		dir, loaded := written(t, r)
		if r.Legs {
			continue // it has other files, and a warning
		}
		if len(loaded.Warnings) > 0 {
			t.Errorf("%s: %q", r.Name, loaded.Warnings)
		}
		for _, standIn := range []string{"false", "true"} {
			for i, name := range []string{Calibrate, Teleoperate, Train, FineTune, Deploy} {
				plan, err := launch.Load(filepath.Join(dir, name), map[string]string{"stand_in": standIn})
				if err == nil && i < 2 {
					err = plan.Check()
				}
				if err != nil {
					t.Errorf("%s, with stand_in %s: %v", r.Name, standIn, err)
				}
			}
		}
	}
}

func TestTheQuadrupedIsTheExamplesAndWarnsOfItsDriver(t *testing.T) {
	mjtest.Open(t)
	dir, loaded := written(t, quadruped())
	ours, err := os.ReadFile(filepath.Join(dir, RobotFile))
	must(t, err)
	example, err := os.ReadFile("../../../launch/examples/robots/quadruped.toml")
	must(t, err)
	if string(ours) != string(example) || len(loaded.Warnings) != 1 {
		t.Errorf("it differs from the example, or has other warnings than the watchdog's: %q", loaded.Warnings)
	}
	_, err = launch.Load(filepath.Join(dir, Deploy), nil)
	must(t, err)
	plan, err := launch.Load(filepath.Join(dir, bringUp), map[string]string{"stand_in": "true"})
	must(t, err)
	must(t, plan.Check())
}

func TestAScriptedOperatorRefusesTheRealRobot(t *testing.T) {
	dir, _ := written(t, ur())
	path := filepath.Join(dir, bringUp)
	text, err := os.ReadFile(path)
	must(t, err)
	unwired := strings.ReplaceAll(string(text), `stand_in = "$(arg stand_in)"`+"\n", "")
	must(t, os.WriteFile(path, []byte(unwired), 0o644))
	plan, err := launch.Load(filepath.Join(dir, Teleoperate), map[string]string{"stand_in": "true"})
	must(t, err)
	if err := plan.Check(); err == nil || !strings.Contains(err.Error(), "never drives a real robot") {
		t.Errorf("got %v", err)
	}
}

func TestNothingIsOverwritten(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, Train), []byte("mine"), 0o644))
	must(t, os.Symlink("elsewhere", filepath.Join(dir, Deploy)))
	_, err := ur().Write(dir)
	entries, _ := os.ReadDir(dir)
	text, _ := os.ReadFile(filepath.Join(dir, Train))
	named := err != nil && strings.Contains(err.Error(), "deploy.toml, train.toml")
	if !named || len(entries) != 2 || string(text) != "mine" {
		t.Errorf("got %v, and the folder has %v", err, entries)
	}
}

func TestAURDFGivesTheArmTheGripperAndTheTool(t *testing.T) {
	const odd = "elbow\"\n[x] é"
	r, err := fromURDF(t, Choice{}, `"elbow"`, `"elbow&quot;&#10;[x] é"`)
	must(t, err)
	_, loaded := written(t, r)
	low, high := loaded.Spec.Action.Bounds()
	if !slices.Equal(loaded.CommandedJoints(), []string{"shoulder", odd, "finger"}) ||
		!slices.Equal(low, []float32{-2, -3.14, 0}) || !slices.Equal(high, []float32{2, 3.14, 0.04}) {
		t.Errorf("the action is %+v", loaded.Spec.Action)
	}
	if tool := loaded.Describe().Tool; loaded.Name != "small arm" || tool == nil || tool.Gripper != "finger" {
		t.Errorf("%q has the tool %+v", loaded.Name, tool)
	}
}

func TestAURDFThatCannotBeUsedIsExplained(t *testing.T) {
	for want, c := range map[string]struct {
		choice Choice
		edits  []string
	}{
		`"shoulder" needs a <limit>`: {edits: []string{`upper="2"`, `upper="-2"`}},
		"only a gripper's joints":    {edits: []string{"revolute", "fixed", "continuous", "fixed"}},
		`did you mean "elbow"`:       {choice: Choice{Joints: []string{"elbo"}}},
		"order with --joints":        {choice: Choice{Controller: "/arm/commands"}},
		"takes speeds or efforts":    {choice: Choice{"/forward_velocity_controller/commands", []string{"elbow"}}},
	} {
		if _, err := fromURDF(t, c.choice, c.edits...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAChosenControllerIsWrittenWithItsType(t *testing.T) {
	r, err := fromURDF(t, Choice{"/arm/commands", []string{"elbow", "shoulder"}})
	must(t, err)
	if _, loaded := written(t, r); loaded.Commands.Topics[0].Type.Name != arrayType {
		t.Errorf("a forward controller is sent a %s", loaded.Commands.Topics[0].Type.Name)
	}
	r, err = fromURDF(t, Choice{Controller: "/cmd_vel"}, "revolute", "fixed", `"elbow"`, `"wheel"`)
	must(t, err)
	if r.Base.Topic != "/cmd_vel" {
		t.Errorf("the base is commanded on %s", r.Base.Topic)
	}
}

func TestAJointsNameIsNoSubstitution(t *testing.T) {
	r, err := fromURDF(t, Choice{}, `"elbow"`, `"$(arg out)"`)
	must(t, err)
	dir, _ := written(t, r)
	plan, err := launch.Load(filepath.Join(dir, Calibrate), nil)
	must(t, err)
	must(t, plan.Check())
}

func TestAGraphsLikeliestControllerMovesTheArmByPositions(t *testing.T) {
	g := &graph{endpoints: []transports.Endpoint{
		{Name: "/hand_controller/joint_trajectory", Type: trajectoryType},
		{Name: "/forward_effort_controller/commands", Type: arrayType},
		{Name: "/forward_position_controller/commands", Type: arrayType},
	}}
	if got, err := g.controller(new(Robot), ""); err != nil || got != g.endpoints[2] {
		t.Errorf("got %v, %v", got, err)
	}
	err := g.addArm(t.Context(), new(Robot), g.endpoints[1], nil, []string{"elbow"})
	if err == nil || !strings.Contains(err.Error(), "takes speeds or efforts") {
		t.Errorf("got %v", err)
	}
}

func TestEachColourCameraIsTakenOnce(t *testing.T) {
	g := new(graph)
	for name, kind := range map[string]string{
		"/wrist/color/image_raw": "Image", "/wrist/color/image_raw/compressed": "CompressedImage",
		"/wrist/depth/image_rect_raw": "Image", "/image_raw": "Image",
	} {
		g.endpoints = append(g.endpoints, transports.Endpoint{Name: name, Type: "sensor_msgs/" + kind, Published: true})
	}
	want := []Camera{
		{"wrist", "/wrist/color/image_raw/compressed", "sensor_msgs/CompressedImage"},
		{"camera", "/image_raw", "sensor_msgs/Image"},
	}
	if got := g.cameras(); !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}
