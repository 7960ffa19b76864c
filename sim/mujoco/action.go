package mujoco

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/formula"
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
	members := e.def.expand(key+".actuators", c.Actuators...)
	field := msgs.Field{Shape: []int{len(members)}}
	if err := e.checkAction(key, c, len(members)); err != nil {
		return field, err
	}
	if err := e.boundAround(key, &c, len(members)); err != nil {
		return field, err
	}
	var units []string
	for i, m := range members {
		a, err := e.newActuator(key, c, i, m)
		if err != nil {
			return field, err
		}
		if i > 0 && a.control != field.Control {
			return field, e.errorf(key+".actuators",
				"%q takes %s and %q takes %s; give each control mode its own [[action]]",
				members[0].name, field.Control, m.name, a.control)
		}
		label, unit := e.describeActuator(a)
		field.Control, units = a.control, append(units, unit)
		field.Names = append(field.Names, label)
		field.Low, field.High = append(field.Low, float32(a.low)), append(field.High, float32(a.high))
		if a.pd != nil {
			field.KP, field.KD = append(field.KP, float32(a.pd.kp)), append(field.KD, float32(a.pd.kd))
		}
		e.actuators = append(e.actuators, a)
	}
	field.Name, field.Unit = cmp.Or(c.Name, string(field.Control)), cmp.Or(c.Unit, common(units))
	return field, nil
}

func (e *env) checkAction(key string, c actionConfig, n int) error {
	switch {
	case n == 0:
		return e.errorf(key, "an action needs a list of actuators")
	case c.Control != "" && !slices.Contains(controlNames, c.Control):
		return e.errorf(key+".control", "unknown control %q%s", c.Control, suggest.Hint(c.Control, controlNames))
	case (len(c.Kp) == 0) != (len(c.Kd) == 0):
		return e.errorf(key, "PD control needs both kp and kd")
	}
	return cmp.Or(e.checkCount(key+".low", c.Low, n, "actuators"), e.checkCount(key+".high", c.High, n, "actuators"),
		e.checkCount(key+".kp", c.Kp, n, "actuators"), e.checkCount(key+".kd", c.Kd, n, "actuators"))
}

// checkCount accepts no values, one for all of n things, or one for each.
func (e *env) checkCount(key string, values []float64, n int, things string) error {
	if len(values) > 1 && len(values) != n {
		return e.errorf(key, "%s has %d values for %d %s", lastPart(key), len(values), n, things)
	}
	return nil
}

// pick returns the value for thing i, of values that passed checkCount.
func pick(values []float64, i int) float64 { return values[i%len(values)] }

// boundAround turns an offset and a scale into bounds. A policy's range is then the offset plus or minus the scale,
// and the action is still an absolute command.
func (e *env) boundAround(key string, c *actionConfig, n int) error {
	switch {
	case c.Offset == "" && c.Scale == "":
		return nil
	case c.Scale == "":
		return e.errorf(key+".offset", "an offset needs a scale, which is how far the action reaches from it")
	case len(c.Low)+len(c.High) > 0:
		return e.errorf(key+".scale", "offset and scale give the bounds, so leave out low and high")
	}
	offset, offsetErr := e.constant(key+".offset", cmp.Or(c.Offset, "0"), n)
	scale, scaleErr := e.constant(key+".scale", c.Scale, n)
	if err := cmp.Or(offsetErr, scaleErr); err != nil {
		return err
	}
	if !(slices.Min(scale) > 0) {
		return e.errorf(key+".scale", "scale must be above 0")
	}
	for i := range n {
		c.Low, c.High = append(c.Low, pick(offset, i)-pick(scale, i)), append(c.High, pick(offset, i)+pick(scale, i))
	}
	return nil
}

// constant computes an expression that may use numbers, and definitions that are made of numbers.
func (e *env) constant(key string, source expression, n int) ([]float64, error) {
	scope := formula.Scope{Definitions: map[string]string{}}
	for name, text := range e.def.Define {
		scope.Definitions[name] = string(text)
	}
	v, err := formula.New(scope).Compile(string(source))
	switch {
	case err != nil:
		return nil, e.errorf(key, "%s must be made of fixed numbers: %w", lastPart(key), err)
	case !v.Constant:
		return nil, e.errorf(key, "%s must be made of fixed numbers", lastPart(key))
	}
	return v.Data, e.checkCount(key, v.Data, n, "actuators")
}

// findActuator takes an actuator's name, or that of a joint which has only one.
func (e *env) findActuator(m member) (int, error) {
	id, err := e.findAt(m.key, mj.Actuator, m.name)
	joint, notJoint := e.model.ID(mj.Joint, m.name)
	if err == nil || notJoint != nil {
		return id, err
	}
	var drivers []int
	for id := range e.model.ActuatorTrntype {
		if driven, direct := e.model.DrivenJoint(id); direct && driven == joint {
			drivers = append(drivers, id)
		}
	}
	if len(drivers) != 1 {
		return 0, e.errorf(m.key, "the joint %q has %d actuators, so it cannot stand for one", m.name, len(drivers))
	}
	return drivers[0], nil
}

// newActuator resolves element i of an action, and holds what the file says against the model.
func (e *env) newActuator(key string, c actionConfig, i int, named member) (actuator, error) {
	m, name, at := e.model, named.name, named.key
	id, err := e.findActuator(named)
	if err != nil {
		return actuator{}, err
	}
	known := controlOf[m.Drive(id)]
	if len(c.Kp) > 0 {
		known = msgs.Position
	}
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
	case len(c.Kp) > 0 && known != a.control:
		return a, e.errorf(key+".control", "with kp and kd the action is a position, not %s", a.control)
	case known == msgs.Effort && a.control == msgs.Position:
		return a, e.errorf(key+".control",
			"control is position, but in the model %q takes effort; for PD control, add kp and kd", name)
	case known != "" && known != a.control:
		return a, e.errorf(key+".control", "control is %s, but in the model %q takes %s", a.control, name, known)
	}
	if len(c.Kp) == 0 {
		return a, e.setBounds(&a, key, c, i, m.ActuatorCtrllimited[a.ctrl], m.ActuatorCtrlrange[2*a.ctrl:])
	}
	var joint int
	if a.pd, joint, err = e.newPD(key, c, i, a); err != nil {
		return a, err
	}
	return a, e.setBounds(&a, key, c, i, m.JntLimited[joint], m.JntRange[2*joint:])
}

// setBounds takes the limits of the actuator's control, or with PD control those of its joint.
func (e *env) setBounds(a *actuator, key string, c actionConfig, i int, limited bool, limits []float64) error {
	what, at := "ctrlrange", key+".low"
	if a.pd != nil {
		what = "joint range"
	}
	if c.Scale != "" {
		at = key + ".scale"
	}
	if !limited && (len(c.Low) == 0 || len(c.High) == 0) {
		return e.errorf(key, "the actuator %q has no %s in the model, so the action needs low and high", a.name, what)
	}
	a.low, a.high = limits[0], limits[1]
	if len(c.Low) > 0 {
		a.low = pick(c.Low, i)
	}
	if len(c.High) > 0 {
		a.high = pick(c.High, i)
	}
	if !finite.AsFloat32(a.low) || !finite.AsFloat32(a.high) || float32(a.low) >= float32(a.high) {
		return e.errorf(at, "%q has bounds [%v, %v]; they must be finite, low before high", a.name, a.low, a.high)
	}
	// An offset plus a scale may miss the limit that it is meant to meet by a rounding error.
	if !limited || float32(a.low) >= float32(limits[0]) && float32(a.high) <= float32(limits[1]) {
		return nil
	}
	beyond := fmt.Sprintf("%q has bounds [%.7g, %.7g], beyond its %s [%v, %v] in the model",
		a.name, a.low, a.high, what, limits[0], limits[1])
	if a.pd == nil {
		return e.errorf(at, "%s", beyond)
	}
	e.warn(at, beyond+", so a policy may drive it into its stop")
	return nil
}

// describeActuator names an actuator after its joint, as robots do. The joint's unit applies only
// where nothing scales the command.
func (e *env) describeActuator(a actuator) (label, unit string) {
	joint, direct := e.model.DrivenJoint(a.id)
	if !direct {
		return a.name, ""
	}
	if a.pd != nil || e.model.Unscaled(a.id) {
		unit = e.jointUnit(joint, a.control)
	}
	if _, size := e.model.JointSize(joint); size > 1 {
		return a.name, ""
	}
	return cmp.Or(e.model.Names(mj.Joint)[joint], a.name), unit
}
