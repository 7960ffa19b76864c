package mujoco

import (
	"slices"

	"github.com/stride-rl/stride/internal/robot/cartesian"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/internal/envkit"
)

// buildToolControl says how the tool's motion can be commanded.
func (e *env) buildToolControl() (err error) {
	c := e.def.Tool
	if c == nil {
		return nil
	}
	if at := slices.Index(e.tool.Elements, -1); at >= 0 {
		if c.InSpec() || c.Workspace != nil {
			return e.errorf("tool",
				"the joint %q moves the tool, so an action must give it positions, with a gear of 1",
				e.tool.Chain.Joints[at].Name)
		}
		return e.def.file.Locate("tool", c.Check())
	}
	named := *c
	if e.tool.Gripper >= 0 { // the file may name its actuator, and the Spec names its joint
		named.Gripper, _ = e.describeActuator(e.actuators[e.tool.Gripper])
	}
	if e.tool.Control, err = named.Describe(e.tool.Chain, e.spec.Action); err == nil && c.InSpec() {
		e.tool.controller, err = cartesian.New(e.tool.Control, e.spec)
	}
	return e.def.file.Locate("tool", err)
}

// offer returns the env as its users see it.
func (e *env) offer() sim.Env {
	if !e.def.Tool.InSpec() {
		return e.byJoints()
	}
	n := len(e.actuators)
	driven := &toolDriven{
		env: e, allowed: make([]float32, e.tool.controller.Action.Size()),
		joints: make([]float32, n), last: make([]float32, n), measured: make([]float32, n),
	}
	if _, ok := e.byJoints().(demonstrated); ok {
		return toolDemonstrated{driven}
	}
	return driven
}

// toolDriven is a task file whose action is the tool's. Its only state is the env's last command.
type toolDriven struct {
	*env
	allowed, joints, last, measured []float32
}

func (e *toolDriven) Joints() sim.Env { return e.byJoints() }

func (e *toolDriven) Spec() msgs.Spec {
	spec := e.spec
	spec.Action = e.tool.controller.Action
	return spec
}

func (e *toolDriven) Step(action []float32) (sim.Result, error) {
	if !e.running {
		return sim.Result{}, envkit.ErrNotReset
	}
	if err := envkit.CheckAction(action, len(e.allowed)); err != nil {
		return sim.Result{}, err
	}
	e.look()
	copy(e.allowed, action)
	e.tool.controller.Resolve(e.joints, e.allowed, e.last, e.measured)
	result, err := e.env.Step(e.joints)
	result.Action = e.allowed
	return result, err
}

func (e *toolDriven) look() {
	for i := range e.actuators {
		a := &e.actuators[i]
		length := e.position(a)
		e.last[i] = float32(min(max(e.action[i], a.low), a.high))
		e.measured[i] = float32(min(max(length, a.low), a.high))
	}
}

type toolDemonstrated struct{ *toolDriven }

func (e toolDemonstrated) Demonstrator() sim.Demonstrator {
	return toolDemonstrator{e.newDemonstrator(), e.toolDriven}
}

// toolDemonstrator states a demonstrator's commands of the joints as the tool's.
type toolDemonstrator struct {
	*demonstrator
	driven *toolDriven
}

func (d toolDemonstrator) Act(observation, action []float32) {
	e := d.driven
	if !e.running {
		return
	}
	d.demonstrator.Act(observation, e.joints)
	e.look()
	e.tool.controller.Toward(action, e.joints, e.last)
}
