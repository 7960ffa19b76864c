package mujoco

import (
	"maps"
	"math"
	"slices"

	"github.com/stride-rl/stride/internal/suggest"
	"github.com/stride-rl/stride/msgs"
)

// actuator carries one element of the action to MuJoCo, with a real drive's faults on the way:
// delay, then deadband, then gain and offset, then lag.
type actuator struct {
	name      string
	id, ctrl  int
	control   msgs.Control
	low, high float64

	delay                  int     // in physics steps
	blend                  float64 // the share of the gap that lag closes in one physics step
	gain, offset, deadband float64

	commands []float64 // the newest first
	accepted []float64 // one number: the last position that cleared the deadband
}

func (e *env) buildResponses() error {
	var names []string
	for _, a := range e.actuators {
		names = append(names, a.name)
	}
	for _, name := range slices.Sorted(maps.Keys(e.def.Actuator)) {
		if !slices.Contains(names, name) {
			return e.errorf("actuator."+name, "no action uses an actuator named %q%s", name, suggest.Hint(name, names))
		}
	}
	for i := range e.actuators {
		if err := e.setResponse(&e.actuators[i], e.def.Actuator[names[i]]); err != nil {
			return err
		}
	}
	return nil
}

func (e *env) setResponse(a *actuator, c responseConfig) error {
	key, timestep := "actuator."+a.name, e.model.Timestep()
	delay, delayKey := e.def.ActionDelay, "action_delay"
	if c.Delay != nil {
		delay, delayKey = *c.Delay, key+".delay"
	}
	a.gain, a.offset, a.deadband = 1, c.Offset, c.Deadband
	if c.Gain != nil {
		a.gain = *c.Gain
	}
	switch {
	case delay < 0 || delay.Seconds() > maxSubsteps*timestep:
		return e.errorf(delayKey, "a delay must be between 0 and %v s", maxSubsteps*timestep)
	case c.Lag < 0:
		return e.errorf(key+".lag", "lag cannot be negative")
	case !finite(a.gain) || a.gain == 0:
		return e.errorf(key+".gain", "gain must be finite, and not 0")
	case !finite(a.offset):
		return e.errorf(key+".offset", "offset must be finite")
	case !finite(a.deadband) || a.deadband < 0:
		return e.errorf(key+".deadband", "deadband must be finite, and 0 or more")
	}
	a.delay = int(math.Round(delay.Seconds() / timestep))
	a.blend = -math.Expm1(-timestep / c.Lag.Seconds())
	a.commands, a.accepted = make([]float64, e.commandAge(a, 0)+1), make([]float64, 1)
	e.memory = append(e.memory, a.commands, a.accepted)
	return nil
}

// commandAge is how many control steps old the command is that arrives at a given physics step.
func (e *env) commandAge(a *actuator, substep int) int {
	return (max(a.delay-substep, 0) + e.substeps - 1) / e.substeps
}

// restActuators fills the past with the command that keeps each actuator still.
func (e *env) restActuators() {
	for i := range e.actuators {
		a := &e.actuators[i]
		var ctrl, command float64
		if a.control == msgs.Position {
			ctrl = e.data.ActuatorLength[e.model.ActuatorOutadr[a.id]]
			command = (ctrl - a.offset) / a.gain
		}
		for age := range a.commands {
			a.commands[age] = command
		}
		e.data.Ctrl[a.ctrl], e.action[i], a.accepted[0] = ctrl, command, command
	}
}

// actuate runs the physics for one control period.
func (e *env) actuate(action []float32) error {
	for i := range e.actuators {
		a := &e.actuators[i]
		e.action[i] = float64(min(max(action[i], float32(a.low)), float32(a.high)))
		copy(a.commands[1:], a.commands)
		a.commands[0] = e.action[i]
	}
	for substep := range e.substeps {
		for i := range e.actuators {
			a := &e.actuators[i]
			target := a.gain*a.pastDeadband(a.commands[e.commandAge(a, substep)]) + a.offset
			e.data.Ctrl[a.ctrl] = a.blend*target + (1-a.blend)*e.data.Ctrl[a.ctrl]
		}
		if err := e.data.Step(1); err != nil {
			return e.physicsError(err)
		}
	}
	return nil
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
