package cli

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"

	"github.com/stride-rl/stride/cli/internal/project"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/textfile"
	"github.com/stride-rl/stride/internal/format/xmltree"
	"github.com/stride-rl/stride/internal/run/runfolder"
)

type initCommand struct {
	Robot      string   `arg:"" optional:"" help:"${init_robot}"`
	Folder     string   `arg:"" optional:"" help:"Where to write (default: a folder with the robot's name)."`
	URDF       string   `placeholder:"FILE" help:"For a graph that has no robot_description."`
	Controller string   `placeholder:"TOPIC" help:"The topic that takes the arm's or the base's commands."`
	Joints     []string `placeholder:"NAME" help:"The joints that the controller takes, in its order."`
}

func (*initCommand) Help() string {
	return `It overwrites nothing, and sends nothing to a robot.

Examples:

  stride init so101 my-arm
  stride init arm.urdf my-arm
  stride init ros2 my-arm --controller /arm_controller/joint_trajectory`
}

func (c *initCommand) Run(s *session) error {
	if c.Robot == "" {
		rows := [][]string{{"ROBOT", "WHAT IT IS"}}
		for _, r := range project.All() {
			rows = append(rows, []string{r.Name, r.Summary})
		}
		return s.printTable(append(rows,
			[]string{"FILE.urdf", "an arm or a base under ros2_control, from its URDF"},
			[]string{"ros2, ros1", "the robot of a running graph"}))
	}
	r, err := c.describe(s)
	if err != nil {
		return err
	}
	dir := cmp.Or(c.Folder, strings.TrimSuffix(filepath.Base(c.Robot), filepath.Ext(c.Robot)))
	files, err := r.Write(dir)
	if err != nil {
		return err
	}
	for _, note := range r.Notes {
		s.log.Warn(note)
	}
	edit := "Read"
	if r.Servos != nil {
		edit = "Set the ports in"
	}
	return s.printf("%s now has %s.\n%s %s, and run `stride doctor %s`. With no robot at hand, add --stand-in.\n",
		dir, strings.Join(files, ", "), edit, filepath.Join(dir, project.RobotFile), runfolder.ShellWord(dir))
}

func (c *initCommand) describe(s *session) (r *project.Robot, err error) {
	choice, path := project.Choice{Controller: strings.TrimSpace(c.Controller)}, c.URDF
	for _, joint := range c.Joints {
		choice.Joints = append(choice.Joints, strings.TrimSpace(joint))
	}
	name := strings.ToLower(c.Robot)
	isGraph := slices.Contains([]string{"ros1", "ros2"}, name)
	switch isFile := strings.ContainsAny(c.Robot, "./"); {
	case !isGraph && c.URDF != "":
		return nil, inputerr.Errorf("--urdf goes with ros1 or ros2; with no graph, give the URDF as the robot")
	case isFile:
		path = c.Robot
	case !isGraph && (c.Controller != "" || c.Joints != nil):
		return nil, inputerr.Errorf("--controller and --joints go with a URDF or a graph")
	case !isGraph:
		return project.Named(strings.Replace(name, "so-", "so", 1))
	}
	var description *project.Description
	if path != "" {
		text, err := textfile.Read(path, xmltree.MaxSize)
		if err == nil {
			description, err = project.ParseURDF(path, text)
		}
		if err != nil {
			return nil, inputerr.Mark(err)
		}
	}
	if isGraph {
		return project.FromGraph(s.ctx, name, description, choice)
	}
	r, err = project.FromURDF(description, choice)
	return r, inputerr.Mark(err)
}
