package mujoco

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/internal/envkit"
)

// This file has what the stand-in node looks for in a task.

// Orientation returns a view of a body's quaternion, w first, or nil if there is no such body.
func (e *env) Orientation(body string) []float64 {
	id, err := e.find(mj.Body, body)
	if err != nil {
		return nil
	}
	return e.data.Xquat[4*id:][:4]
}

// driveRate is the least rate of a bare robot's physics, in hertz. As in real drives, a strong damping is then stable.
const driveRate = 1000

var errNotSaved = errors.New("a bare robot cannot be saved")

// bareRobot is a task's legged robot, without the task. Its action is its targets, their kp and their kd.
type bareRobot struct {
	env         *env // of which only the physics and the actuators are built
	trunk       int  // the free joint
	substeps    int
	observation []float32
	warned      bool // of gains that chatter
}

// BareRobot returns the task's robot, with its masses multiplied by a factor.
func (e *env) BareRobot(mass float64) (sim.Env, error) {
	if slices.ContainsFunc(e.actuators, func(a actuator) bool { return a.pd == nil }) {
		return nil, errors.New("its actions need kp and kd")
	}
	model, err := e.def.model.Variant()
	if err != nil {
		return nil, err
	}
	b := &bareRobot{env: &env{def: e.def, model: model, keyframe: e.keyframe}}
	b.substeps = max(e.def.substeps, int(math.Ceil(driveRate/e.def.Rate)))
	model.SetTimestep(1 / (e.def.Rate * float64(b.substeps)))
	for _, values := range [][]float64{model.BodyMass, model.BodyInertia} {
		for i := range values {
			values[i] *= mass
		}
	}
	if b.env.data, err = model.NewData(); err == nil {
		err = errors.Join(b.env.data.SetConst(), b.env.buildActions())
	}
	if err == nil {
		err = b.findTrunk()
	}
	if err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return b, nil
}

func (b *bareRobot) findTrunk() error {
	m := b.env.model
	leg, _ := m.DrivenJoint(b.env.actuators[0].id)
	for b.trunk = leg; b.trunk >= 0; b.trunk-- { // a tree's joints follow its root's
		if m.JntType[b.trunk] == mj.FreeJoint {
			return nil
		}
	}
	return errors.New("its robot has no free joint")
}

func (b *bareRobot) Spec() msgs.Spec {
	action := b.env.spec.Action
	var joints []string
	for _, field := range action {
		joints = append(joints, field.Names...)
	}
	field := func(name, unit string, names ...string) msgs.Field {
		return msgs.Field{Name: name, Shape: []int{max(len(names), 1)}, Type: msgs.Float32, Unit: unit, Names: names}
	}
	spec := msgs.Spec{Rate: b.env.def.Rate, Observation: msgs.Fields{
		field("position", "rad", joints...), field("velocity", "rad/s", joints...),
		field("orientation", "", "w", "x", "y", "z"), field("gyro", "rad/s", axes...),
		field("linear_velocity", "m/s", axes...), field("height", "m"), field("tilt", "rad"),
	}}
	for _, name := range []string{"position", "kp", "kd"} {
		f := field(name, "", joints...)
		f.Low, f.High = slices.Repeat([]float32{-1e9}, len(joints)), slices.Repeat([]float32{1e9}, len(joints))
		spec.Action = append(spec.Action, f)
	}
	spec.Action[0].Control, spec.Action[0].Unit = msgs.Position, "rad"
	return spec
}

// Reset puts the joints in the middle of the task's action, and leaves the trunk where the model has it.
func (b *bareRobot) Reset(uint64) ([]float32, error) {
	e := b.env
	if err := e.data.ResetKeyframe(e.keyframe); err != nil {
		return nil, err
	}
	for _, a := range e.actuators {
		*a.pd.position = (a.low + a.high) / 2
	}
	return b.observe(), nil
}

func (b *bareRobot) Step(action []float32) (sim.Result, error) {
	e, n := b.env, len(b.env.actuators)
	if err := envkit.CheckAction(action, 3*n); err != nil {
		return sim.Result{}, err
	}
	for i, a := range e.actuators {
		a.pd.target[0] = float64(action[i])
		if err := b.setGains(&e.actuators[i], action[n+i], action[2*n+i]); err != nil {
			return sim.Result{}, err
		}
	}
	for range b.substeps {
		for _, a := range e.actuators {
			e.data.Ctrl[a.ctrl] = a.pd.control()
		}
		if err := e.data.Step(1); err != nil {
			return sim.Result{}, err
		}
	}
	return sim.Result{Observation: b.observe()}, nil
}

func (b *bareRobot) setGains(a *actuator, kp, kd float32) error {
	if kp < 0 || kd < 0 {
		return fmt.Errorf("kp and kd must be 0 or more, not %v and %v", kp, kd)
	}
	a.pd.kp, a.pd.kd = float64(kp), float64(kd)
	if dt := b.env.model.Timestep(); !b.warned && a.pd.chatters(dt) {
		b.warned = true
		slog.Warn("these gains may make the stand-in's joint chatter, and a real one too; "+
			"lower the robot file's kp, kd or damping", "actuator", a.name, "kp", kp, "kd", kd, "timestep", dt)
	}
	return nil
}

// observe reads a free joint's turning in the body's frame, and its travel in the world's.
func (b *bareRobot) observe() []float32 {
	b.observation = b.observation[:0]
	add := func(values ...float64) {
		for _, value := range values {
			b.observation = append(b.observation, float32(value))
		}
	}
	for _, a := range b.env.actuators {
		add(*a.pd.position)
	}
	for _, a := range b.env.actuators {
		add(*a.pd.velocity)
	}
	pose, speed := b.env.jointPosition(b.trunk), b.env.jointVelocity(b.trunk)
	back := r3.Rotation{Real: pose[3], Imag: -pose[4], Jmag: -pose[5], Kmag: -pose[6]}
	velocity, up := back.Rotate(r3.Vec{X: speed[0], Y: speed[1], Z: speed[2]}), back.Rotate(r3.Vec{Z: 1})
	add(pose[3:]...)
	add(speed[3:]...)
	add(velocity.X, velocity.Y, velocity.Z, pose[2], math.Atan2(math.Hypot(up.X, up.Y), up.Z))
	return b.observation
}

func (b *bareRobot) Save() ([]byte, error)             { return nil, errNotSaved }
func (b *bareRobot) Restore([]byte) ([]float32, error) { return nil, errNotSaved }
func (b *bareRobot) Close() error                      { return b.env.Close() }
