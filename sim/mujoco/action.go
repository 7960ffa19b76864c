package mujoco

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/msgs"
)

var (
	controlNames = []string{string(msgs.Position), string(msgs.Velocity), string(msgs.Effort)}
	controlOf    = map[mj.Drive]msgs.Control{
		mj.PositionDrive: msgs.Position,
		mj.VelocityDrive: msgs.Velocity,
		mj.ForceDrive:    msgs.Effort,
	}
)

func (e *env) buildActions() error {
	for i, c := range e.def.Action {
		key := "action." + strconv.Itoa(i)
		field, err := e.actionField(key, c)
		if err != nil {
			return err
		}
		if err := e.addField(&e.spec.Action, key, field, c.Names); err != nil {
			return err
		}
	}
	e.action = make([]float64, len(e.actuators))
	e.memory = append(e.memory, e.action)
	return nil
}

func (e *env) actionField(key string, c actionConfig) (msgs.Field, error) {
	field := msgs.Field{Shape: []int{len(c.Actuators)}}
	if err := e.checkAction(key, c); err != nil {
		return field, err
	}
	var units []string
	for i, name := range c.Actuators {
		a, err := e.newActuator(key, c, i)
		if err != nil {
			return field, err
		}
		if i > 0 && a.control != field.Control {
			return field, e.errorf(key+".actuators",
				"%q takes %s and %q takes %s; give each control mode its own [[action]]",
				c.Actuators[0], field.Control, name, a.control)
		}
		label, unit := e.describeActuator(a)
		field.Control, units = a.control, append(units, unit)
		field.Names = append(field.Names, label)
		field.Low, field.High = append(field.Low, float32(a.low)), append(field.High, float32(a.high))
		e.actuators = append(e.actuators, a)
	}
	field.Name, field.Unit = cmp.Or(c.Name, string(field.Control)), cmp.Or(c.Unit, common(units))
	return field, nil
}

func (e *env) checkAction(key string, c actionConfig) error {
	switch n := len(c.Actuators); {
	case n == 0:
		return e.errorf(key, "an action needs a list of actuators")
	case c.Control != "" && !slices.Contains(controlNames, c.Control):
		return e.errorf(key+".control", "unknown control %q%s", c.Control, suggest.Hint(c.Control, controlNames))
	case len(c.Low) > 1 && len(c.Low) != n:
		return e.errorf(key+".low", "low has %d values for %d actuators", len(c.Low), n)
	case len(c.High) > 1 && len(c.High) != n:
		return e.errorf(key+".high", "high has %d values for %d actuators", len(c.High), n)
	}
	return nil
}

// newActuator resolves element i of an action, and holds what the file says against the model.
func (e *env) newActuator(key string, c actionConfig, i int) (actuator, error) {
	m, name, at := e.model, c.Actuators[i], fmt.Sprintf("%s.actuators.%d", key, i)
	id, err := e.findAt(at, mj.Actuator, name)
	if err != nil {
		return actuator{}, err
	}
	known := controlOf[m.Drive(id)]
	a := actuator{name: name, id: id, ctrl: int(m.ActuatorCtrladr[id]), control: cmp.Or(msgs.Control(c.Control), known)}
	switch {
	case slices.ContainsFunc(e.actuators, func(other actuator) bool { return other.id == id }):
		return a, e.errorf(at, "the actuator %q is listed twice", name)
	case m.ActuatorCtrlnum[id] != 1:
		return a, e.errorf(at, "the actuator %q takes %d controls; only those that take one are supported",
			name, m.ActuatorCtrlnum[id])
	case a.control == "":
		return a, e.errorf(at,
			"the model does not show what %q commands; set control to position, velocity or effort", name)
	case known != "" && known != a.control:
		return a, e.errorf(key+".control", "control is %s, but in the model %q takes %s", a.control, name, known)
	}
	return a, e.setBounds(&a, key, c, i)
}

func (e *env) setBounds(a *actuator, key string, c actionConfig, i int) error {
	limited, limits := e.model.ActuatorCtrllimited[a.ctrl], e.model.ActuatorCtrlrange[2*a.ctrl:]
	if !limited && (len(c.Low) == 0 || len(c.High) == 0) {
		return e.errorf(key, "the actuator %q has no ctrlrange in the model, so the action needs low and high", a.name)
	}
	a.low, a.high = limits[0], limits[1]
	if len(c.Low) > 0 {
		a.low = c.Low[i%len(c.Low)]
	}
	if len(c.High) > 0 {
		a.high = c.High[i%len(c.High)]
	}
	switch {
	case !finite.AsFloat32(a.low) || !finite.AsFloat32(a.high) || float32(a.low) >= float32(a.high):
		return e.errorf(key+".low", "%q has bounds [%v, %v]; they must be finite, low before high",
			a.name, a.low, a.high)
	case limited && (a.low < limits[0] || a.high > limits[1]):
		return e.errorf(key+".low", "%q has bounds [%v, %v], beyond its ctrlrange [%v, %v] in the model",
			a.name, a.low, a.high, limits[0], limits[1])
	}
	return nil
}

// describeActuator names an actuator after its joint, as robots do. The joint's unit applies only
// where nothing scales the command.
func (e *env) describeActuator(a actuator) (label, unit string) {
	joint, direct := e.model.DrivenJoint(a.id)
	if !direct {
		return a.name, ""
	}
	if e.model.Unscaled(a.id) {
		unit = e.jointUnit(joint, a.control)
	}
	if _, size := e.model.JointSize(joint); size > 1 {
		return a.name, ""
	}
	return cmp.Or(e.model.Names(mj.Joint)[joint], a.name), unit
}
