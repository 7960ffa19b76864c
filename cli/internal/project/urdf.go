package project

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/format/urdf"
	"github.com/stride-rl/stride/internal/format/xmltree"
	"github.com/stride-rl/stride/kinematics"
	"github.com/stride-rl/stride/msgs"
)

var (
	gripperJoint = regexp.MustCompile(`(?i)gripper|finger|knuckle|jaw`)
	wheelJoint   = regexp.MustCompile(`(?i)wheel|caster`)
	// toolLinks are in the order of preference.
	toolLinks = []string{"tcp", "gripper_frame_link", "tool0", "ee_link"}
)

// Description is a URDF.
type Description struct {
	path   string
	text   []byte
	name   string
	joints []urdf.Joint // those that can be driven
	links  []string
}

// ParseURDF takes the path only for its errors.
func ParseURDF(path string, text []byte) (*Description, error) {
	root, err := xmltree.Parse(path, text)
	if err != nil {
		return nil, err
	}
	joints, err := urdf.Joints(root)
	if err != nil {
		return nil, err
	}
	d := &Description{path: path, text: text, name: root.Attr("name")}
	for _, j := range joints {
		d.links = append(d.links, j.Child("child").Attr("link"))
		moves := slices.Contains([]string{"revolute", "continuous", "prismatic"}, j.Attr("type"))
		if moves && j.Child("mimic").Attr("joint") == "" {
			d.joints = append(d.joints, j)
		}
	}
	if len(d.joints) == 0 {
		return nil, root.Errorf("it has no joint that can be driven")
	}
	return d, nil
}

// sort tells the joints apart by their names.
func (d *Description) sort() (arm, grippers, wheels []string) {
	for _, j := range d.joints {
		switch name := j.Attr("name"); {
		case wheelJoint.MatchString(name) && j.Attr("type") == "continuous":
			wheels = append(wheels, name)
		case gripperJoint.MatchString(name):
			grippers = append(grippers, name)
		default:
			arm = append(arm, name)
		}
	}
	return arm, grippers, wheels
}

// drive gives joints their limits and their unit. One that turns without end gets a turn.
func (d *Description) drive(topic, typeName string, joints []string) (*Drive, error) {
	drive := &Drive{Topic: topic, Type: typeName, Joints: joints}
	var names, units []string
	for _, j := range d.joints {
		names = append(names, j.Attr("name"))
	}
	for _, name := range joints {
		at := slices.Index(names, name)
		if at < 0 {
			hint := suggest.Hint(name, names)
			return nil, inputerr.Errorf("%s has no joint %q that can be driven%s", d.path, name, hint)
		}
		j, unit := d.joints[at], "rad"
		low, high, err := j.Limits(msgs.Position)
		switch {
		case err != nil:
			return nil, err
		case j.Attr("type") == "continuous":
			low, high = -3.14, 3.14
		case math.IsInf(low, 0):
			return nil, j.Errorf("the joint %q needs a <limit> whose lower is under its upper", name)
		case j.Attr("type") == "prismatic":
			unit = "m"
		}
		drive.Low, drive.High, units = append(drive.Low, low), append(drive.High, high), append(units, unit)
	}
	if len(slices.Compact(units)) == 1 {
		drive.Unit = units[0]
	}
	return drive, nil
}

// describe gives a robot that has an arm this URDF, and a tool if a link that has a tool's name ends that arm.
func (d *Description) describe(r *Robot) {
	r.URDF = d.text
	if name := strings.TrimSpace(d.name); name != "" {
		r.Name = name
	}
	for _, ending := range toolLinks {
		for _, link := range d.links {
			if link != ending && !strings.HasSuffix(link, "_"+ending) {
				continue
			}
			chain, err := kinematics.Parse(d.path, d.text, link)
			undriven := func(j kinematics.Joint) bool { return !slices.Contains(r.Arm.Joints, j.Name) }
			if err == nil && len(chain.Joints) > 0 && !slices.ContainsFunc(chain.Joints, undriven) {
				r.Tool = link
				return
			}
		}
	}
}

// FromURDF describes a robot under ros2_control, whose controllers have their usual names unless they are chosen.
func FromURDF(d *Description, choice Choice) (r *Robot, err error) {
	arm, grippers, wheels := d.sort()
	if len(choice.Joints) > 0 {
		arm = choice.Joints
	}
	if len(arm) == 0 && len(wheels) > 0 {
		r = differentialBase()
		r.Notes = []string{"the URDF has only wheels, so this is a base under diff_drive_controller"}
		r.Base.Topic = cmp.Or(choice.Controller, r.Base.Topic)
		return r, nil
	} else if len(arm) == 0 {
		return nil, inputerr.Errorf("%s has only a gripper's joints; name the arm's with --joints", d.path)
	}
	r = rosRobot("arm", "an arm under ros2_control, from its URDF")
	topic, typeName := cmp.Or(choice.Controller, "/joint_trajectory_controller/joint_trajectory"), trajectoryType
	if strings.HasSuffix(topic, "/commands") { // as a forward controller's is called
		if typeName, err = arrayType, checkArray(topic, choice.Joints); err != nil {
			return nil, err
		}
	}
	if r.Arm, err = d.drive(topic, typeName, arm); err != nil {
		return nil, err
	}
	err = r.addGripper(d, "/gripper_controller/gripper_cmd", gripperType, grippers)
	r.Notes = append(r.Notes, "a URDF names no topics, so compare those in "+RobotFile+" with your controllers'")
	d.describe(r)
	return r, err
}

// addGripper takes the first of some joints that is not the arm's.
func (r *Robot) addGripper(d *Description, topic, typeName string, joints []string) (err error) {
	joints = slices.DeleteFunc(joints, func(name string) bool { return slices.Contains(r.Arm.Joints, name) })
	if len(joints) > 1 {
		note := fmt.Sprintf("the gripper's joint is taken to be %q, and not %q", joints[0], joints[1:])
		r.Notes = append(r.Notes, note)
	}
	if len(joints) > 0 {
		r.Gripper, err = d.drive(topic, typeName, joints[:1])
	}
	return err
}
