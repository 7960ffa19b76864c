package mujoco

import (
	"math"
	"slices"

	"github.com/stride-rl/stride/internal/native/mj"
)

// assignment is one thing that a [[reset]] or an [[event]] sets. A variable's has no sizes and no apply.
type assignment struct {
	key    string
	source expression
	apply  func(value []float64)
	sizes  []int
}

// assignments lists what an entry of a table sets.
func (e *env) assignments(key, table string, c resetConfig) (all []assignment, err error) {
	switch {
	case countSet(c.Joint, c.Body, c.Variable) != 1:
		err = e.errorf(key, "%s needs exactly one of joint, body and variable", table)
	case c.Joint != "" && (countSet(c.Position, c.Velocity) == 0 || countSet(c.Yaw, c.Value) > 0):
		err = e.errorf(key, "a joint's %s takes position, velocity or both", table)
	case c.Joint != "":
		all, err = e.assignJoints(key, c)
	case c.Body != "" && (countSet(c.Position, c.Yaw, c.Velocity) == 0 || c.Value != ""):
		err = e.errorf(key, "a body's %s takes some of position, yaw and velocity", table)
	case c.Body != "":
		all, err = e.assignBody(key, c)
	case c.Value == "" || countSet(c.Position, c.Velocity, c.Yaw) > 0:
		err = e.errorf(key, "a variable's %s takes a value, and nothing else", table)
	default:
		all = []assignment{{key: key + ".value", source: c.Value}}
	}
	return slices.DeleteFunc(all, func(a assignment) bool { return a.source == "" }), err
}

// copyTo fills some views, one after another, as far as a value goes.
func copyTo(views ...[]float64) func([]float64) {
	return func(value []float64) {
		for _, view := range views {
			value = value[copy(view, value):]
		}
	}
}

func (e *env) assignJoints(key string, c resetConfig) ([]assignment, error) {
	var positions, velocities [][]float64
	for _, m := range e.def.expand(key+".joint", c.Joint) {
		id, err := e.findAt(m.key, mj.Joint, m.name)
		if err != nil {
			return nil, err
		}
		positions, velocities = append(positions, e.jointPosition(id)), append(velocities, e.jointVelocity(id))
	}
	return []assignment{
		{key + ".position", c.Position, copyTo(positions...), []int{len(pointers(positions...))}},
		{key + ".velocity", c.Velocity, copyTo(velocities...), []int{len(pointers(velocities...))}},
	}, nil
}

func (e *env) assignBody(key string, c resetConfig) ([]assignment, error) {
	id, err := e.findAt(key+".body", mj.Body, c.Body)
	if err != nil {
		return nil, err
	}
	var position, quat, velocity []float64
	switch mocap, joint := e.model.BodyMocapid[id], e.model.BodyJntadr[id]; {
	case mocap >= 0 && c.Velocity != "":
		return nil, e.errorf(key+".velocity", "the mocap body %q has no velocity", c.Body)
	case mocap >= 0:
		position, quat = e.data.MocapPos[3*mocap:][:3], e.data.MocapQuat[4*mocap:][:4]
	case joint >= 0 && e.model.JntType[joint] == mj.FreeJoint:
		pose := e.jointPosition(int(joint))
		position, quat, velocity = pose[:3], pose[3:], e.jointVelocity(int(joint))
	default:
		return nil, e.errorf(key+".body", `the body %q cannot be placed: it needs a free joint or mocap="true"`, c.Body)
	}
	turn := func(yaw []float64) {
		s, c := math.Sincos(yaw[0] / 2)
		w, x, y, z := quat[0], quat[1], quat[2], quat[3]
		quat[0], quat[1], quat[2], quat[3] = c*w-s*z, c*x-s*y, c*y+s*x, c*z+s*w
	}
	return []assignment{
		{key + ".position", c.Position, copyTo(position), []int{2, 3}},
		{key + ".yaw", c.Yaw, turn, []int{1}},
		{key + ".velocity", c.Velocity, copyTo(velocity), []int{2, 3, 6}},
	}, nil
}
