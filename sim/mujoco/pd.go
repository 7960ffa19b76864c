package mujoco

import (
	"fmt"

	"github.com/stride-rl/stride/internal/native/mj"
)

// pd turns a motor that takes torque into one that takes a position, as a legged robot's drives do.
type pd struct {
	kp, kd             float64
	kpFactor, kdFactor float64 // drawn for the episode
	position, velocity *float64
	perControl         float64 // the joint's torque for a control of 1
	inverseInertia     float64
	target             [1]float64 // after the drive's faults
}

// control is computed on every physics step. MuJoCo clips it to the motor's ctrlrange.
func (p *pd) control() float64 {
	return (p.kp*p.kpFactor*(p.target[0]-*p.position) - p.kd*p.kdFactor**p.velocity) / p.perControl
}

// chatters applies the bound of a spring and a damper under Euler's semi-implicit method.
func (p *pd) chatters(dt float64) bool { return (p.kp*dt+2*p.kd)*dt*p.inverseInertia > 4 }

// newPD returns the controller of element i of an action, and its joint.
func (e *env) newPD(key string, c actionConfig, i int, a actuator) (*pd, int, error) {
	m := e.model
	joint, direct := m.DrivenJoint(a.id)
	p := &pd{kp: pick(c.Kp, i), kd: pick(c.Kd, i), kpFactor: 1, kdFactor: 1}
	if p.perControl = m.Gear(a.id) * m.Gain(a.id)[0]; m.Drive(a.id) != mj.ForceDrive || p.perControl == 0 {
		return nil, 0, e.errorf(key+".kp", "kp and kd are for motors that take a torque, and %q does not", a.name)
	}
	if !direct || len(e.jointPosition(joint)) != 1 {
		return nil, 0, e.errorf(key+".kp", "kp and kd need a hinge or a slide, and %q drives neither", a.name)
	}
	p.position, p.velocity = &e.jointPosition(joint)[0], &e.jointVelocity(joint)[0]
	p.inverseInertia = e.dofs(m.DofInvweight0, joint)[0]
	if dt := m.Timestep(); p.chatters(dt) {
		e.warn(key+".kp", fmt.Sprintf(
			"with a timestep of %.3g s these gains may make a joint chatter; lower them, or physics.timestep", dt))
	}
	return p, joint, nil
}
