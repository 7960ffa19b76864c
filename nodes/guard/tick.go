package guard

import (
	"errors"
	"time"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/msgs"
)

// This file is the control tick. Nothing here allocates, blocks or logs, and the mutex is held.

var noProposal msgs.Action

func (g *guard) onObservation(observation *msgs.Observation) error {
	if g.shaper == nil {
		return nil
	}
	now, s := g.clock.Now(), &g.latest
	var gap time.Duration
	if s.seen {
		gap = now - s.came
	}
	s.seen, s.tick, s.made, s.came = true, observation.Tick, observation.Time, now
	size := g.robot.Spec.Observation.Size()
	s.usable = len(observation.Values) == g.robot.Rows*size && finite.All(observation.Values)
	if s.home = s.home[:0]; observation.Paused && len(observation.Home) > 0 {
		s.home = append(s.home, observation.Home...)
		s.usable = s.usable && len(s.home) == len(g.shaper.last) && finite.All(s.home)
	}
	if !s.usable {
		g.shaper.forgetPositions()
		g.blind = !g.robot.Simulated
		return g.reject(causeBadObservation)
	}
	g.fence.see(observation.Values)
	for row := range g.robot.Rows {
		g.shaper.measure(row, observation.Values[row*size:][:size])
		// Only a simulator is somewhere else at once when an episode starts.
		s.first[row] = g.robot.Simulated && row < len(observation.First) && observation.First[row]
		if s.first[row] {
			g.shaper.restart(row)
		}
	}
	if (observation.Resetting || s.resetting) && g.driver == nobody {
		g.shaper.anchor()
	}
	s.paused, s.resetting, s.stepped = observation.Paused, observation.Resetting, observation.Unsent
	if !g.robot.Simulated {
		g.checkPositions(observation, gap)
		g.checkStrain()
	}

	g.operator.unheard++
	if g.hasPolicy && !s.awaiting {
		s.awaiting, s.asked = true, now
	}
	return nil
}

// afterObservation decides where there is no policy to wait for. By now an operator who answers
// observations ahead of other handlers has done so. It takes the mutex itself.
func (g *guard) afterObservation(*msgs.Observation) error {
	if g.hasPolicy {
		return nil
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.latest.usable {
		g.decide(&noProposal)
	}
	return nil
}

func (g *guard) onAction(action *msgs.Action) error {
	if !g.latest.usable {
		return nil
	}
	if !g.clock.Lockstep() && g.clock.Now()-action.Time > g.config.ActionTimeout {
		g.stop(causeLate, passing)
		return nil
	}
	if !g.latest.awaiting {
		return nil // one command for each observation, or rate limits would mean nothing
	}
	g.latest.awaiting = false
	if action.Space != msgs.SpecSpace || !g.acceptable(action) {
		return g.reject(causeBadAction)
	}
	g.decide(action)
	return nil
}

func (g *guard) onOperator(action *msgs.Action) error {
	scripted := action.Source == msgs.SourceScripted
	if g.shaper == nil || scripted && g.operator.human() {
		return nil
	}
	o := &g.operator
	if !g.acceptable(action) {
		o.release()
		g.stop(causeBadOperator, lasting)
		if scripted {
			return errors.New(causeBadOperator)
		}
		return nil
	}
	o.values, o.space, o.source = append(o.values[:0], action.Values...), action.Space, msgs.SourceScripted
	if !scripted {
		o.source, o.heard, o.unheard = msgs.SourceOperator, time.Now(), 0
		o.holds = action.Source == msgs.SourceGuard
	}
	return nil
}

func (g *guard) acceptable(action *msgs.Action) bool {
	return len(action.Values) == 0 || len(action.Values) == g.sizeIn(action.Space) && finite.All(action.Values)
}

// reject stops the robot. In lockstep the same would only happen again, so it fails the node.
func (g *guard) reject(cause string) error {
	g.stop(cause, passing)
	if g.clock.Lockstep() {
		return errors.New(cause)
	}
	return nil
}

// decide publishes the command for the newest observation, given the policy's sound answer.
func (g *guard) decide(proposal *msgs.Action) {
	if g.stopForFault() || g.stopForSilentOperator() {
		return
	}
	if !g.status.Armed && g.rearms {
		g.arm("the guard, as the trouble has passed")
	}

	if g.latest.paused {
		proposal = &noProposal
	}
	driver, action, space, source := byPolicy, proposal.Values, msgs.SpecSpace, proposal.Source
	if len(g.operator.values) > 0 {
		driver, action, space, source = byOperator, g.operator.values, g.operator.space, g.operator.source
	} else if len(g.latest.home) > 0 {
		driver, action, source = byReset, g.latest.home, msgs.SourceScripted
	}
	if !g.status.Armed || g.operator.holds || len(action) == 0 || !g.legs.ready() {
		g.sendSafe()
		return
	}
	var held bool
	if driver == byReset {
		g.tool.bypass()
	} else if action, held = g.tool.resolve(action, space, g.shaper, g.maxRate.Get()); action == nil {
		g.stop(causeNoToolPose, lasting)
		return
	}
	action, confined := g.fence.confine(action)
	if driver != g.driver && g.legs == nil { // a gait cannot be faded in
		handback := driver == byPolicy && g.status.Takeover || g.driver == byOperator
		for row, first := range g.latest.first {
			if !first {
				g.shaper.fadeTo(action, row, !handback)
			}
		}
	}
	g.setDriver(driver)
	g.tool.skipFade(g.shaper)

	values, limited := g.shaper.follow(action, g.maxRate.Get(), g.latest.doubtful, g.latest.stepped)
	walled := g.tool.confine(g.shaper, g.maxRate.Get())
	if braked := g.fence.brake(values); braked || limited || confined || held || walled {
		g.status.Limited++
	}
	g.latest.stepped = !g.robot.Simulated
	g.noteBlocked()
	g.command = msgs.Command{
		Tick: g.latest.tick, Time: g.latest.made, Values: values, Source: source,
		Blind: g.latest.doubtful, Stance: g.legs.currentStance(),
		Proposed: proposal.Values, Latent: proposal.Latent, Weights: proposal.Weights, Dials: proposal.Dials,
	}
	g.tool.express(&g.command)
	g.commands.Publish(&g.command)
}

func (g *guard) setDriver(driver driver) {
	g.driver = driver
	takeover := driver == byOperator && g.operator.human() || g.operator.holds && g.status.Armed
	if takeover != g.status.Takeover {
		g.status.Takeover = takeover
		g.tell(event{})
	}
}

// sendSafe publishes the safe command. Speeds and efforts are not rate-limited: a stop does not wait.
func (g *guard) sendSafe() {
	if g.shaper == nil {
		return
	}
	if g.robot.Simulated {
		g.holdSimulated()
	} else {
		g.holdReal()
	}
	g.setDriver(nobody)
	g.command = msgs.Command{
		Tick: g.latest.tick, Time: g.latest.made, Values: g.shaper.safe(), Source: msgs.SourceGuard,
		Stopped: !g.status.Armed, Blind: g.blind || g.latest.doubtful, Stance: g.legs.currentStance(),
	}
	g.tool.express(&g.command)
	g.commands.Publish(&g.command)
}

// letGo reports whether an operator, whose targets are where they want the robot, has just stopped giving any.
func (g *guard) letGo() bool { return g.status.Armed && g.driver == byOperator && g.status.Takeover }

// holdSimulated fixes the held positions once. Were they to follow the measurement, the arm would sag.
func (g *guard) holdSimulated() {
	keeps := g.driver == nobody || g.letGo() && !g.clock.Lockstep()
	if !keeps || g.shaper.safe() == nil {
		g.shaper.anchor()
	}
}

// holdReal moves the held positions by no more than one step for each observation.
func (g *guard) holdReal() {
	s := &g.latest
	if s.seen && !g.clock.Lockstep() && g.clock.Now()-s.came > g.config.ObservationTimeout {
		g.blind = true
	}
	if g.legs != nil {
		g.holdLegs()
		return
	}
	if g.driver != nobody {
		g.shaper.setBraking(!g.letGo())
	}
	switch {
	case g.shaper.safe() == nil:
		g.shaper.anchor()
	case !s.stepped && !s.doubtful && !g.blind:
		g.shaper.settle(g.maxRate.Get())
		s.stepped = true
	}
}
