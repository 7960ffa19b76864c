package project

import (
	"fmt"
	"slices"
)

// The templates call these methods.

// MaxSteps is the length of an episode.
func (r *Robot) MaxSteps() int { return 20 * r.Rate }

// TuningSteps is the length of a fine-tuning run.
func (r *Robot) TuningSteps() int { return 5 * 60 * r.Rate }

// FirstJoint is empty for a base.
func (r *Robot) FirstJoint() string {
	if r.Servos != nil {
		return r.Servos.Joints(r.Servos.Sides[0])[0]
	} else if r.Arm != nil {
		return r.Arm.Joints[0]
	}
	return ""
}

// OneUnit reports whether one field can hold the positions of the arm and the gripper.
func (r *Robot) OneUnit() bool { return r.Gripper == nil || r.Gripper.Unit == r.Arm.Unit }

// AllJoints lists those of the arm and the gripper.
func (r *Robot) AllJoints() []string {
	if r.Gripper == nil {
		return r.Arm.Joints
	}
	return slices.Concat(r.Arm.Joints, r.Gripper.Joints)
}

// Prefix goes before the names of a side's joints and cameras.
func (*Servos) Prefix(side string) string {
	if side == "" {
		return ""
	}
	return side + "_"
}

// Joints lists those of a side, without its gripper.
func (s *Servos) Joints(side string) (names []string) {
	for _, name := range armJoints {
		names = append(names, s.Prefix(side)+name)
	}
	return names
}

// AllJoints lists those of a side.
func (s *Servos) AllJoints(side string) []string {
	return append(s.Joints(side), s.Prefix(side)+"gripper")
}

// Cameras are one on the scene, and one on each wrist. A USB camera takes two numbers, and the first has its pictures.
func (s *Servos) Cameras() []Camera {
	cameras := []Camera{{Name: "scene", Source: "/dev/video0"}}
	for _, side := range s.Sides {
		device := fmt.Sprint("/dev/video", 2*len(cameras))
		cameras = append(cameras, Camera{Name: s.Prefix(side) + "wrist", Source: device})
	}
	return cameras
}
