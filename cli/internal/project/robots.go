package project

import (
	"slices"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
)

// Robot is what the templates need to know. It has one of Servos, Arm, Base and Legs.
type Robot struct {
	Name, Summary string
	Rate          int
	// Task plays it as a stand-in.
	Task string
	// Notes tell the user what was guessed.
	Notes []string

	Servos *Servos
	Legs   bool

	// Kind is "ros1" or "ros2".
	Kind         string
	URDF         []byte
	States       string // the topic of its joints' states
	Velocities   bool   // which has those of the arm
	Arm, Gripper *Drive
	Tool         string // the URDF's link at the end of the arm, if that is known
	Base         *Base
	Cameras      []Camera
	// Tracked says that the poses of a cube, a bowl and the tool are topics.
	Tracked bool
	// MaxRate is the guard's, or 0 for its defaults.
	MaxRate float64
}

// Servos are arms with an SO-101's joints, each with a leader.
type Servos struct {
	Make string
	// Sides names the arms, or is one empty name.
	Sides                  []string
	Low, High              []float64
	Endless, ReverseLeader []string
}

// Drive is a controller, and the joints whose positions it takes.
type Drive struct {
	Topic, Type string
	Joints      []string
	Low, High   []float64
	Unit        string
}

// Base takes a forward and a turning speed.
type Base struct {
	Topic, Odometry string
	Stamped         bool
}

// Camera is a topic of images, or with no type, a device.
type Camera struct{ Name, Source, Type string }

const (
	jointStates    = "/joint_states"
	trajectoryType = "trajectory_msgs/JointTrajectory"
	gripperType    = "control_msgs/action/GripperCommand"
	idealTask      = "ideal"
	// cautiousRate is in radians a second, for an arm that may be large.
	cautiousRate = 0.5
)

var armJoints = []string{"shoulder_pan", "shoulder_lift", "elbow_flex", "wrist_flex", "wrist_roll"}

func servoRobot(name, summary string, sides ...string) *Robot {
	return &Robot{Name: name, Summary: summary, Rate: 30, Task: "arm-pick-pixels", Servos: &Servos{
		Make: "feetech", Sides: sides, Endless: []string{"wrist_roll"},
		Low: []float64{-110, -100, -97, -95, -160}, High: []float64{110, 100, 97, 95, 160},
	}}
}

func koch() *Robot {
	r := servoRobot("koch", "a Koch v1.1 on Dynamixel servos, with a leader arm and two USB cameras", "")
	r.Servos.Make, r.Servos.ReverseLeader = "dynamixel", []string{"elbow_flex"}
	r.Servos.Endless = []string{"shoulder_pan", "wrist_roll"}
	return r
}

func rosRobot(name, summary string) *Robot {
	return &Robot{
		Name: name, Summary: summary, Rate: 20, Task: idealTask,
		Kind: "ros2", States: jointStates, MaxRate: cautiousRate,
	}
}

func so101OnROS() *Robot {
	r := rosRobot("so101-ros2", "an SO-101 under ros2_control, with a gripper action and tracked objects")
	r.Rate, r.Task, r.Tracked, r.Velocities, r.MaxRate = 30, "arm-pick", true, true, 0
	r.Arm = &Drive{
		Topic: "/arm_controller/joint_trajectory", Type: trajectoryType, Joints: armJoints, Unit: "rad",
		Low: []float64{-1.92, -1.745, -1.69, -1.658, -2.744}, High: []float64{1.92, 1.745, 1.69, 1.658, 2.841},
	}
	r.Gripper = &Drive{
		Topic: "/gripper_controller/gripper_cmd", Type: gripperType, Joints: []string{"gripper"}, Unit: "rad",
		Low: []float64{-0.175}, High: []float64{1.745},
	}
	return r
}

func ur() *Robot {
	r := rosRobot("ur", "a Universal Robots arm under ros2_control, with no gripper")
	r.Velocities, r.Arm = true, &Drive{
		Topic: "/scaled_joint_trajectory_controller/joint_trajectory", Type: trajectoryType, Unit: "rad",
		Joints: []string{
			"shoulder_pan_joint", "shoulder_lift_joint", "elbow_joint",
			"wrist_1_joint", "wrist_2_joint", "wrist_3_joint",
		},
		Low: []float64{-6.28, -6.28, -3.14, -6.28, -6.28, -6.28}, High: []float64{6.28, 6.28, 3.14, 6.28, 6.28, 6.28},
	}
	r.Notes = []string{"the driver has no scaled controller from its version 6 on; " +
		`with that, take "scaled_" out of the topic in ` + RobotFile}
	return r
}

func franka() *Robot {
	r := rosRobot("franka", "a Franka FR3 under ros2_control, with its hand")
	r.Velocities, r.Arm = true, &Drive{
		Topic: "/fr3_arm_controller/joint_trajectory", Type: trajectoryType, Unit: "rad",
		Joints: []string{
			"fr3_joint1", "fr3_joint2", "fr3_joint3", "fr3_joint4", "fr3_joint5", "fr3_joint6", "fr3_joint7",
		},
		Low:  []float64{-2.74, -1.78, -2.9, -3.04, -2.8, 0.55, -3.01},
		High: []float64{2.74, 1.78, 2.9, -0.16, 2.8, 4.51, 3.01},
	}
	r.Gripper = &Drive{
		Topic: "/franka_gripper/gripper_action", Type: gripperType, Joints: []string{"fr3_finger_joint1"}, Unit: "m",
		Low: []float64{0}, High: []float64{0.04},
	}
	return r
}

func differentialBase() *Robot {
	r := rosRobot("diff-drive", "a wheeled base under ros2_control's diff_drive_controller")
	r.MaxRate, r.Base = 0, &Base{"/diff_drive_controller/cmd_vel", "/diff_drive_controller/odom", true}
	return r
}

func quadruped() *Robot {
	const summary = "a quadruped of a Go2's size under ros2_control, which learns to walk in simulation"
	return &Robot{Name: "quadruped", Summary: summary, Task: WalkingTask, Legs: true}
}

// All returns the robots that have a name.
func All() []*Robot {
	return []*Robot{
		servoRobot("so101", "an SO-101, with a leader arm and two USB cameras", ""),
		servoRobot("so100", "an SO-100, with a leader arm and two USB cameras", ""),
		koch(),
		servoRobot("so101-pair", "two SO-101s or SO-100s, with two leader arms and three USB cameras", "left", "right"),
		so101OnROS(), ur(), franka(), differentialBase(), quadruped(),
	}
}

// Named finds a robot by its name.
func Named(name string) (*Robot, error) {
	all := All()
	if at := slices.IndexFunc(all, func(r *Robot) bool { return r.Name == name }); at >= 0 {
		return all[at], nil
	}
	names := []string{"ros1", "ros2"}
	for _, r := range all {
		names = append(names, r.Name)
	}
	return nil, inputerr.Errorf("there is no robot %q%s", name, suggest.Hint(name, names))
}
