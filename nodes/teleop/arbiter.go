package teleop

import (
	"time"

	"github.com/stride-rl/stride/msgs"
)

// This file decides who has the robot, and what they ask of it. Nothing here allocates.

// arbiter is all that the node knows. It takes no lock, publishes nothing and reads no clock.
type arbiter struct {
	*mapping
	episodes
	hasPolicy, simulated, timeLimited bool

	devices              []*device
	terminal, joy, twist *device // those that are configured
	linkDown             bool

	owner   *device // has control, or is nil
	driving bool    // the last action moved the robot
	poised  bool    // the owner could drive, but has yet to make an episode's first move
	halted  bool    // a device was lost while it steered a robot with legs
	// lost is why the guard must be disarmed. Until it is, the robot is held, never handed back.
	lost   string
	notice notice

	commanded, armed, paused, resetting, rising bool
	last                                        []float32 // the guard's last command of the joints
	// settled is false from the end of an episode until the next command: a simulator has moved since.
	settled bool
}

const (
	causeLink       = "the link to the operator's devices is down"
	causeUnattended = "no operator is there"
	causeRespawned  = "it was respawned, and somebody may have been driving"
	causeNoPosition = "a joint's position is not known, so it could jump; see the guard's position_field"
)

func newArbiter(config *Config, robot *msgs.Robot) (*arbiter, error) {
	m, err := newMapping(config, robot)
	if err != nil {
		return nil, err
	}
	p := &arbiter{mapping: m, simulated: robot.Simulated, last: make([]float32, 0, m.driven)}
	p.timeLimited, p.tally.discarded = robot.MaxSteps > 0, map[uint64]bool{}
	p.Follow(robot)
	if config.Terminal {
		p.terminal = p.add("the terminal")
		p.terminal.typed = true
	}
	if config.Joy != "" {
		p.joy = p.add(config.Joy)
		p.joy.remote = true
	}
	if config.Twist != "" {
		p.twist = p.add(config.Twist)
		p.twist.remote = true
	}
	return p, nil
}

// trouble says why a device cannot drive now, or is empty.
func (p *arbiter) trouble(d *device, now time.Time) string {
	switch {
	case d.gone != "":
		return d.gone
	case d.remote && p.linkDown:
		return causeLink
	case !d.typed && now.Sub(d.heard) > p.config.Timeout:
		return d.silent
	}
	return ""
}

// leaderTrouble says why the leader cannot be followed now, or is empty.
func (p *arbiter) leaderTrouble(now time.Time) string {
	for i := range p.joints {
		switch f := p.joints[i].follow; {
		case f == nil:
		case p.linkDown:
			return causeLink
		case now.Sub(f.heard) > p.config.Timeout:
			return f.silent
		}
	}
	return ""
}

// present reports whether any heartbeat is heard. A terminal has none.
func (p *arbiter) present(now time.Time) bool {
	for _, d := range p.devices {
		if !d.typed && p.trouble(d, now) == "" {
			return true
		}
	}
	return false
}

// update brings control up to date with what has been heard, and with what has not.
func (p *arbiter) update(now time.Time) {
	p.expire(now)
	if p.owner != nil {
		p.lose(p.trouble(p.owner, now))
	}
	if p.driving {
		p.lose(p.leaderTrouble(now))
	}
	if p.config.Attended && p.armed && !p.present(now) {
		p.lose(causeUnattended)
	}
	if p.lost != "" {
		return
	}

	var bidder *device
	for _, d := range p.devices {
		held := p.holds(d)
		d.spent = held && (d.spent || !p.armed)
		if held && p.trouble(d, now) == "" && (bidder == nil || d == p.owner) {
			bidder = d
		}
	}
	// Keys that stop coming from a terminal may mean a lost link, so they never hand back.
	if keeps := bidder == nil && p.owner != nil && p.owner.typed && p.hasPolicy; !keeps && bidder != p.owner {
		p.owner, p.driving = bidder, false
	}
}

// expire lets go of what is no longer sent.
func (p *arbiter) expire(now time.Time) {
	if d := p.terminal; d != nil && now.Sub(d.heard) > p.config.TerminalHold {
		clear(d.values)
	}
	d := p.twist
	if d == nil || p.trouble(d, now) == "" {
		return
	}
	// A sender of Twists ends with a zero. Silence after any other is a loss.
	moving := false
	for i, value := range d.values {
		moving = moving || value != 0 && p.controls[i].kind == twistAxis
	}
	switch {
	case moving && p.owner != nil:
		p.lose(p.trouble(d, now))
	case p.owner == d && !p.linkDown:
		p.owner, p.driving = nil, false
	}
	clear(d.values)
}

// lose has the robot stopped, if there is a cause.
func (p *arbiter) lose(cause string) {
	if cause == "" || p.lost != "" {
		return
	}
	p.spend()
	p.owner, p.driving = nil, false
	if p.walks && cause != causeUnattended { // it is safer on its feet
		p.halted = true
	} else if p.armed || p.simulated { // a stopped simulator may yet arm itself
		p.lost = cause
	}
}

// spend makes every dead-man control that is held now count for nothing until it is held anew.
func (p *arbiter) spend() {
	for _, d := range p.devices {
		d.spent = p.holds(d)
	}
}

func (p *arbiter) onCommand(command *msgs.Command) {
	p.OnCommand(command)
	p.last, p.settled, p.commanded = append(p.last[:0], command.JointValues()...), true, true
	p.rising = p.walks && command.Stance != msgs.Standing
	if p.armed = !command.Stopped; command.Stopped {
		p.lost, p.driving = "", false
		p.spend()
	}
}

// obstacle says why the owner's held dead-man control moves nothing, or is empty.
func (p *arbiter) obstacle(now time.Time) string {
	if len(p.last) != p.driven {
		return causeNoPosition
	}
	return p.leaderTrouble(now)
}

func (p *arbiter) observe(observation *msgs.Observation, now time.Time) {
	p.paused, p.resetting = observation.Paused, observation.Resetting || len(observation.Home) > 0
	if p.OnObservation(observation) {
		p.endEpisode(now)
	}
	p.update(now)
}

// answer fills in the operator's action for an observation.
func (p *arbiter) answer(observation *msgs.Observation, now time.Time, speed float32, action *msgs.Action) {
	p.observe(observation, now)
	d, engaging := p.owner, !p.driving && !p.poised
	action.Source, action.Space, action.Values = msgs.SourceOperator, p.space, action.Values[:0]
	p.driving = d != nil && p.armed && p.settled && p.holds(d) && !d.spent && (!p.paused || !p.simulated)
	if p.driving && p.obstacle(now) != "" {
		p.driving, d.spent = false, true
	}
	// The robot starts an episode as soon as somebody acts, so the dead-man control alone must not count.
	p.poised = p.driving && !p.Running && !p.paused && !p.moves(observation.Values, speed, engaging)
	if p.driving = p.driving && !p.poised; !p.driving {
		if d != nil || p.lost != "" || p.config.Attended && !p.present(now) {
			action.Source = msgs.SourceGuard
		}
		return
	}
	for i := range p.joints {
		j := &p.joints[i]
		var value float32
		switch {
		case j.follow != nil:
			value = p.followed(j, p.last[j.element], observation.Values, engaging)
		case j.control == msgs.Position: // from the last command, so the target cannot run ahead of the guard's limits
			value = p.last[j.element] + speed*p.ramped(j, engaging)*p.period
		default:
			value = j.rest + speed*p.ramped(j, engaging)
		}
		action.Values = append(action.Values, min(max(value, j.low), j.high))
	}
}

// moves reports whether the owner asks any joint to move.
func (p *arbiter) moves(observation []float32, speed float32, engaging bool) (moves bool) {
	for i := range p.joints {
		if j := &p.joints[i]; j.follow != nil {
			moves = p.pulls(j, p.last[j.element], observation, engaging) || moves
		} else if axes, keys := p.asked(j); speed*(axes+keys) != 0 {
			moves = true
		} else {
			j.eased = 0
		}
	}
	return moves
}

// asked sums a joint's axes, and its keys and buttons. A Twist has no buttons, so it counts whoever
// holds the dead-man control.
func (p *arbiter) asked(j *joint) (axes, keys float32) {
	for _, t := range j.terms {
		from := p.owner
		if p.controls[t.control].kind == twistAxis {
			from = p.twist
		}
		if value := t.weight * from.values[t.control]; p.controls[t.control].isAxis() {
			axes += value
		} else {
			keys += value
		}
	}
	return axes, keys
}
