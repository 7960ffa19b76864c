// Package kinematics reads the chain of joints from a robot's base to its tool, from a URDF or an
// MJCF, and computes its forward and inverse kinematics. Once a Chain and a Solver are made,
// nothing allocates. Lengths are in metres and angles in radians. A slice of joint positions has
// one for each of the Chain's joints, in its order.
package kinematics

import "gonum.org/v1/gonum/spatial/r3"

// Chain is the moving joints between a base and a tool. Goroutines may share one.
type Chain struct {
	Joints []Joint
	Tool   Pose // in the frame of the last joint
}

// Joint turns about its axis, or slides along it.
type Joint struct {
	Name      string
	Origin    Pose   // at position 0, in the frame of the joint before it, or of the base
	Axis      r3.Vec // of length 1, in the joint's own frame
	Prismatic bool
	Low, High float64 // infinite where there is no limit
}

func (j *Joint) at(position float64) Pose {
	if j.Prismatic {
		return j.Origin.Mul(Pose{r3.Scale(position, j.Axis), identity.Rotation})
	}
	return Pose{j.Origin.Position, compose(j.Origin.Rotation, turn(position, j.Axis))}
}

// Forward returns the pose of the tool in the base's frame.
func (c *Chain) Forward(positions []float64) Pose {
	pose := identity
	for i := range c.Joints {
		pose = pose.Mul(c.Joints[i].at(positions[i]))
	}
	return pose.Mul(c.Tool)
}

// Jacobian is Forward, and also writes the tool's velocity for a unit speed of each joint.
func (c *Chain) Jacobian(positions []float64, columns []Twist) Pose {
	pose := identity
	for i := range c.Joints {
		pose = pose.Mul(c.Joints[i].at(positions[i]))
		columns[i] = Twist{pose.Position, pose.Rotation.Rotate(c.Joints[i].Axis)}
	}
	pose = pose.Mul(c.Tool)
	for i := range c.Joints {
		origin, axis := columns[i].Linear, columns[i].Angular
		columns[i].Linear = r3.Cross(axis, r3.Sub(pose.Position, origin))
		if c.Joints[i].Prismatic {
			columns[i] = Twist{Linear: axis}
		}
	}
	return pose
}

// fix extends the chain by a rigid part.
func (c *Chain) fix(part Pose) { c.Tool = c.Tool.Mul(part) }

// join extends the chain by a joint at its end.
func (c *Chain) join(joint Joint) {
	joint.Origin, c.Tool = c.Tool, identity
	c.Joints = append(c.Joints, joint)
}
