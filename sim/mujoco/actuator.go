package mujoco

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// actuator carries one element of the action to MuJoCo, with a real drive's faults on the way:
// delay, then deadband, then gain and offset, then lag.
type actuator struct {
	name      string
	id, ctrl  int
	control   msgs.Control
	low, high float64
	pd        *pd // nil unless the file gives kp and kd

	delay, late            int     // in physics steps: without the random part, and with it
	blend                  float64 // the share of the gap that lag closes in one physics step
	gain, offset, deadband float64
	lateness, maxLateness  float64 // the random part of the delay, in seconds

	memory   int       // where commands is in the env's memory
	commands []float64 // the newest first
	accepted []float64 // one number: the last position that cleared the deadband
}

func (e *env) actuatorNames() (names []string) {
	for _, a := range e.actuators {
		names = append(names, a.name)
	}
	return names
}

func (e *env) buildResponses() error {
	names := e.actuatorNames()
	for _, name := range slices.Sorted(maps.Keys(e.def.Actuator)) {
		if !slices.Contains(names, name) {
			return e.errorf("actuator."+name, "no action uses an actuator named %q%s", name, suggest.Hint(name, names))
		}
	}
	for i := range e.actuators {
		a := &e.actuators[i]
		a.memory, a.accepted = len(e.memory), make([]float64, 1)
		e.memory = append(e.memory, nil, a.accepted)
		if a.pd != nil {
			e.memory = append(e.memory, a.pd.target[:])
		}
		if err := e.readResponse(i, e.def.Actuator[names[i]]); err != nil {
			return err
		}
	}
	return nil
}

func (e *env) readResponse(element int, c responseConfig) error {
	key, timestep := "actuator."+e.actuators[element].name, e.model.Timestep()
	delay, delayKey := e.def.ActionDelay, "action_delay"
	if c.Delay != nil {
		delay, delayKey = *c.Delay, key+".delay"
	}
	r := sim.Response{Delay: delay, Deadband: c.Deadband, Gain: 1, Offset: c.Offset, Lag: c.Lag}
	if c.Gain != nil {
		r.Gain = *c.Gain
	}
	switch {
	case delay < 0 || delay.Seconds() > maxSubsteps*timestep:
		return e.errorf(delayKey, "a delay must be between 0 and %v s", maxSubsteps*timestep)
	case c.Lag < 0:
		return e.errorf(key+".lag", "lag cannot be negative")
	case !finite.AsFloat32(r.Gain) || r.Gain == 0:
		return e.errorf(key+".gain", "gain must be finite, and not 0")
	case !finite.AsFloat32(r.Offset):
		return e.errorf(key+".offset", "offset must be finite")
	case !finite.AsFloat32(r.Deadband) || r.Deadband < 0:
		return e.errorf(key+".deadband", "deadband must be finite, and 0 or more")
	}
	return e.SetResponse(element, r)
}

// SetResponse implements sim.Responsive. The delay is rounded to a physics step.
func (e *env) SetResponse(element int, r sim.Response) error {
	timestep := e.model.Timestep()
	if element < 0 || element >= len(e.actuators) {
		return fmt.Errorf("the action has no element %d", element)
	}
	badDelay := r.Delay < 0 || r.Delay.Seconds() > maxSubsteps*timestep
	if badDelay || r.Lag < 0 || r.Gain == 0 || !finite.AsFloat32(r.Gain+r.Offset+r.Deadband) {
		return fmt.Errorf("the response %+v cannot be simulated", r)
	}
	a := &e.actuators[element]
	a.gain, a.offset, a.deadband = r.Gain, r.Offset, r.Deadband
	a.delay = int(math.Round(r.Delay.Seconds() / timestep))
	a.blend = -math.Expm1(-timestep / r.Lag.Seconds())
	e.allowLateness(a, a.maxLateness)
	e.running = false
	return nil
}

// allowLateness makes room for the commands that can be under way.
func (e *env) allowLateness(a *actuator, seconds float64) {
	a.maxLateness = seconds
	a.commands = make([]float64, e.commandAge(e.wholeDelay(a, seconds), 0)+1)
	e.memory[a.memory] = a.commands
}

// wholeDelay is in physics steps.
func (e *env) wholeDelay(a *actuator, lateness float64) int {
	return a.delay + int(math.Round(min(lateness, a.maxLateness)/e.model.Timestep()))
}

// commandAge is how many control steps old the command is that arrives at a given physics step.
func (e *env) commandAge(delay, substep int) int {
	return (max(delay-substep, 0) + e.def.substeps - 1) / e.def.substeps
}

// restActuators fills the past with the command that keeps each actuator still.
func (e *env) restActuators() {
	for i := range e.actuators {
		a := &e.actuators[i]
		var ctrl, command float64
		switch {
		case a.pd != nil:
			a.pd.target[0] = *a.pd.position
			command = (a.pd.target[0] - a.offset) / a.gain
		case a.control == msgs.Position:
			ctrl = e.data.HoldingControl(a.id)
			command = (ctrl - a.offset) / a.gain
		}
		for age := range a.commands {
			a.commands[age] = command
		}
		e.data.Ctrl[a.ctrl], e.action[i], a.accepted[0] = ctrl, command, command
	}
	e.data.SettleActivations()
}

// position is where an actuator is, in the units of a command of its position.
func (e *env) position(a *actuator) float64 {
	if a.pd != nil {
		return *a.pd.position
	}
	return e.data.ActuatorLength[e.model.ActuatorOutadr[a.id]]
}

// actuate runs the physics for one control period. If nothing has moved since the last observation, the first
// physics step builds on what was computed for that.
func (e *env) actuate(action []float32, moved bool) error {
	for i := range e.actuators {
		a := &e.actuators[i]
		e.action[i] = float64(min(max(action[i], float32(a.low)), float32(a.high)))
		copy(a.commands[1:], a.commands)
		a.commands[0], a.late = e.action[i], e.wholeDelay(a, a.lateness)
	}
	for substep := range e.def.substeps {
		for i := range e.actuators {
			a := &e.actuators[i]
			a.drive(&e.data.Ctrl[a.ctrl], a.commands[e.commandAge(a.late, substep)])
		}
		var err error
		if substep == 0 && !moved {
			err = e.data.FinishStep()
		} else {
			err = e.data.Step(1)
		}
		if err != nil {
			return e.physicsError(err)
		}
	}
	return nil
}

// drive sets the control for one physics step, from the command that has arrived.
func (a *actuator) drive(ctrl *float64, command float64) {
	target := a.gain*a.pastDeadband(command) + a.offset
	if a.pd == nil {
		*ctrl = a.blend*target + (1-a.blend)**ctrl
		return
	}
	a.pd.target[0] = a.blend*target + (1-a.blend)*a.pd.target[0]
	*ctrl = a.pd.control()
}

// pastDeadband ignores a small velocity or effort, or a small change of position.
func (a *actuator) pastDeadband(command float64) float64 {
	var rest float64
	if a.control == msgs.Position {
		rest = a.accepted[0]
	}
	if math.Abs(command-rest) < a.deadband {
		return rest
	}
	a.accepted[0] = command
	return command
}
