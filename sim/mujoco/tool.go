package mujoco

import (
	"slices"

	"github.com/stride-rl/stride/internal/config/formula"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/internal/robot/cartesian"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// tool is the frame that a task file's [tool] names, as it is now, and its gripper.
type tool struct {
	sim.Tool
	position, quat []float64
	controller     *cartesian.Controller // nil unless the action is the tool's
}

// buildTool also lets expressions name the tool's pose.
func (e *env) buildTool() error {
	c := e.def.Tool
	if c == nil {
		return nil
	}
	t, d := &tool{Tool: sim.Tool{Gripper: -1}}, e.data
	if id, err := e.model.ID(mj.Site, c.Frame); err == nil {
		t.position, t.quat = rows(d.SiteXpos, 3)(id), rows(d.SiteXquat, 4)(id)
	} else if id, err := e.model.ID(mj.Body, c.Frame); err == nil {
		t.position, t.quat = rows(d.Xpos, 3)(id), rows(d.Xquat, 4)(id)
	} else {
		known := slices.Concat(e.model.Names(mj.Site), e.model.Names(mj.Body))
		known = slices.DeleteFunc(known, isEmpty)
		return e.errorf("tool.frame", "the model has no site or body named %q%s", c.Frame, suggest.Hint(c.Frame, known))
	}
	if c.Gripper != "" {
		if t.Gripper = e.element(c.Gripper); t.Gripper < 0 {
			return e.errorf("tool.gripper", "no action has an actuator or a joint named %q", c.Gripper)
		}
	}
	for name, data := range map[string][]float64{"tool_position": t.position, "tool_quat": t.quat} {
		if err := e.checkNewName(e.scope, "define."+name, name); err != nil {
			return err
		}
		e.scope.Values[name] = formula.Value{Data: data}
	}
	var err error
	if e.def.chain == nil {
		if e.def.chain, err = e.def.files.chain(e.def.Model, c.Frame); err != nil {
			return e.errorf("tool.frame", "%w", err)
		}
	}
	t.Chain, e.tool = e.def.chain, t
	for _, joint := range t.Chain.Joints {
		t.Elements = append(t.Elements, slices.IndexFunc(e.actuators, func(a actuator) bool {
			label, unit := e.describeActuator(a)
			return label == joint.Name && unit != "" && a.control == msgs.Position
		}))
	}
	return nil
}

// Tool implements sim.Tooled.
func (e *env) Tool() *sim.Tool {
	if e.tool == nil {
		return nil
	}
	tool := e.tool.Tool
	return &tool
}

// element returns the element of the action that has an actuator or drives a joint of a name, or -1.
func (e *env) element(name string) int {
	return slices.IndexFunc(e.actuators, func(a actuator) bool {
		label, _ := e.describeActuator(a)
		return a.name == name || label == name
	})
}
