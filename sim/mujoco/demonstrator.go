package mujoco

import (
	"math"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// maxLead is how far the command of a joint that moves the tool may run ahead of it, as a share of its
// range. It bounds the force on a blocked tool, and cuts short a lunge that somebody else began.
const maxLead = 0.04

// demonstrated is a task file that has a [demonstrator].
type demonstrated struct{ *env }

// byJoints returns the env with the action that its actuators take.
func (e *env) byJoints() sim.Env {
	if _, ok := e.def.file.Values["demonstrator"]; ok {
		return demonstrated{e}
	}
	return e
}

// checkDemonstrator finds the mistakes that Demonstrator has no way to report.
func (e *env) checkDemonstrator() (err error) {
	if _, ok := e.byJoints().(demonstrated); ok {
		_, err = e.newScript()
	}
	return err
}

func (e demonstrated) Demonstrator() sim.Demonstrator { return e.newDemonstrator() }

func (e *env) newDemonstrator() *demonstrator {
	script, _ := e.newScript() // it compiled when the env was made
	n := len(e.action)
	d := &demonstrator{
		env: e, script: script, hand: newHand(e), reach: e.newReach(),
		wanted: make([]float64, n), speeds: make([]float64, n), action: make([]float32, n),
	}
	d.Reset(0)
	return d
}

// demonstrator moves a hand towards the aims of a script. It builds each command on the last one
// that the robot was given, whoever gave it, so it can start at any step without a jump.
type demonstrator struct {
	env    *env
	script *script
	hand   hand
	reach  *reach // nil without a [tool]

	acted uint64 // the env's observations when it last acted, or 0 after a reset
	// Speeds of the position commands, and values of the others: those it asks for, and those it has.
	wanted, speeds []float64
	action         []float32
}

func (d *demonstrator) Reset(seed uint64) { d.reset(seed, false) }

// ResetCareful is Reset for a hand that is steady, and stages in which careful holds.
func (d *demonstrator) ResetCareful(seed uint64) { d.reset(seed, true) }

func (d *demonstrator) reset(seed uint64, careful bool) {
	d.hand.reset(seed, careful)
	d.script.source.Seed(math.Float64bits(d.hand.random.Normal()), seed)
	if d.script.careful[0] = 0; careful {
		d.script.careful[0] = 1
	}
	d.acted = 0
}

// Act repeats its action until the env moves on. A fault in a stage ends the episode at the env's next step.
func (d *demonstrator) Act(_, action []float32) {
	if e := d.env; e.running && d.acted != e.observations {
		d.look()
		if e.scriptErr = d.script.check(e); e.scriptErr == nil {
			d.aim(&d.script.stages[d.script.current()])
			d.move()
		}
	}
	copy(action, d.action)
}

// look runs the script, from its start if somebody else has been acting.
func (d *demonstrator) look() {
	s := d.script
	if d.acted == 0 {
		s.draws.Start()
	}
	if d.acted == 0 || d.acted+1 != d.env.observations {
		s.program.Start()
		d.takeHold()
	} else {
		s.program.Advance()
		s.program.Run()
	}
	d.acted = d.env.observations
}

// takeHold starts the hand at rest on a position, and at the present value on any other command.
func (d *demonstrator) takeHold() {
	for i, a := range d.env.actuators {
		if d.speeds[i] = d.env.action[i]; a.control == msgs.Position {
			d.speeds[i] = 0
		}
	}
}

// aim fills wanted.
func (d *demonstrator) aim(s *stage) {
	e := d.env
	clear(d.wanted)
	speed := s.speed * d.hand.speed(e.clock[1])
	if speed == 0 {
		return
	}
	for i, target := range s.action.data {
		if d.wanted[i] = speed * target; e.actuators[i].control == msgs.Position {
			d.wanted[i] = d.hand.gain * (target - e.action[i])
		}
	}
	if s.movesTool() {
		d.reach.speeds(d.wanted, s, d.hand.gain, speed*d.hand.config.ToolSpeed)
	}
	// The joints slow down together, which keeps the direction.
	excess := 1.0
	for i, a := range e.actuators {
		if a.control == msgs.Position {
			excess = max(excess, math.Abs(d.wanted[i])/(speed*d.topSpeed(i)))
		}
	}
	for i, a := range e.actuators {
		if a.control == msgs.Position {
			d.wanted[i] /= excess
		}
	}
	if s.gripper.data != nil {
		i := d.reach.Gripper
		top := speed / s.speed * d.topSpeed(i)
		d.wanted[i] = min(max(d.hand.gain*(s.gripper.data[0]-e.action[i]), -top), top)
	}
}

func (d *demonstrator) topSpeed(element int) float64 {
	a := &d.env.actuators[element]
	return d.hand.config.JointSpeed * (a.high - a.low)
}

// move fills action.
func (d *demonstrator) move() {
	e, h := d.env, &d.hand
	for i := range e.actuators {
		a := &e.actuators[i]
		span, tremor := a.high-a.low, h.tremor(i, e.clock[1])
		d.speeds[i] = h.follow(d.speeds[i], d.wanted[i])
		command := d.speeds[i] + span*tremor
		if last := e.action[i]; a.control == msgs.Position {
			command = last + d.speeds[i]*h.period + span*(tremor-h.tremor(i, e.clock[1]-h.period))
			if d.reach != nil && d.reach.drives(i) {
				at := e.position(a)
				command = min(max(command, at-maxLead*span), at+maxLead*span)
			}
		}
		d.action[i] = float32(min(max(command, a.low), a.high))
	}
}
