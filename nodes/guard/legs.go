package guard

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/msgs"
)

// This file is the safe command of a real robot with legs. While it is armed they carry it, and otherwise they damp.

const (
	// leadIn is the number of damped commands that come before a rise. They bring the driver fresh targets,
	// as its gains may come on other topics, and would otherwise pull towards old ones.
	leadIn = 3
	// settleFor is how long the robot stands in its pose before anybody else may drive it.
	settleFor = 300 * time.Millisecond
	// strainFor is how long a joint may be far from its target. A stride is shorter.
	strainFor = time.Second
)

const (
	infoLegLimits = "the legs' targets are held to their bounds, and the gains limit their force; " +
		"they have no default rate limit or lead, and a joint that stays far from its target stops the robot"
	warnLegLimits = "the legs have a rate limit or a lead; a policy that was trained without it may fall"
)

// legs is what the guard keeps of them. A nil one is a robot without any.
type legs struct {
	msgs.Legs
	stance msgs.Stance

	waited       int       // damped commands since it could have begun to rise
	from, to     []float32 // the ends of the way that it is on
	ticks, takes int       // of that way
	crouching    bool      // it is the first of two
	strained     []int     // for how many observations in a row each joint has been far from its target
}

func hasLegs(robot *msgs.Robot) bool { return robot.Legs != nil && !robot.Simulated }

func newLegs(robot *msgs.Robot) *legs {
	if !hasLegs(robot) {
		return nil
	}
	size := len(robot.Legs.Pose)
	return &legs{Legs: *robot.Legs, from: make([]float32, size), strained: make([]int, size)}
}

func checkLegs(robot *msgs.Robot, config Config) error {
	switch size := robot.JointSpec().Action.Size(); {
	case !hasLegs(robot):
	case robot.Tool != nil || len(robot.Legs.Pose) != size || !slices.Contains([]int{0, size}, len(robot.Legs.Crouch)):
		return errors.New("a robot with legs needs a pose and any crouch in its action's size, and no tool")
	case config.MaxLead != DefaultConfig().MaxLead && config.MaxLead != 0:
		return tomlfile.KeyErrorf("max_lead",
			"max_lead does not apply to legs; give max_leads in radians, as { position = 1.0 }")
	}
	return nil
}

func (l *legs) currentStance() msgs.Stance {
	if l == nil {
		return msgs.Damped
	}
	return l.stance
}

// ready reports whether a policy or an operator may drive.
func (l *legs) ready() bool { return l == nil || l.stance == msgs.Standing }

// holdLegs takes one step for each observation. A stop changes no target: it takes the stiffness away.
func (g *guard) holdLegs() {
	l, s := g.legs, &g.latest
	if g.shaper.safe() == nil {
		g.shaper.anchor()
	}
	if !g.status.Armed || s.resetting {
		l.stance, l.waited = msgs.Damped, 0
		return
	}
	if g.driver != nobody {
		g.setOut(l.Pose, g.config.Handback)
	}
	if s.stepped || s.doubtful || g.blind {
		return
	}
	s.stepped = true
	if l.stance == msgs.Damped {
		g.shaper.anchor()
		if l.waited++; l.waited <= leadIn {
			return
		}
		if l.stance, l.crouching = msgs.Rising, len(l.Crouch) > 0; l.crouching {
			g.setOut(l.Crouch, l.Rise/2)
		} else {
			g.setOut(l.Pose, l.Rise)
		}
	}
	switch arrived := g.goOn(); {
	case !arrived || l.stance == msgs.Standing:
	case l.crouching:
		l.crouching = false
		g.setOut(l.Pose, l.Rise/2)
	case l.ticks >= l.takes+g.ticksIn(settleFor) && slices.Max(l.strained) == 0:
		l.stance = msgs.Standing
		g.tell(event{text: "the robot has risen"})
	}
}

func (g *guard) ticksIn(d time.Duration) int { return int(math.Ceil(d.Seconds() / g.shaper.period)) }

// setOut begins a way from the last targets.
func (g *guard) setOut(to []float32, takes time.Duration) {
	copy(g.legs.from, g.shaper.last)
	g.legs.to, g.legs.ticks, g.legs.takes = to, 0, max(g.ticksIn(takes), 1)
}

// goOn takes one step of the way, and reports whether the targets are at its end.
func (g *guard) goOn() (arrived bool) {
	l, s := g.legs, g.shaper
	to, _ := g.fence.confine(l.to)
	l.ticks++
	share := float32(joints.Ease(float64(l.ticks) / float64(l.takes)))
	arrived = l.ticks >= l.takes
	for i, goal := range to {
		if s.joint(i).leg {
			s.last[i] = s.advance(i, goal+(1-share)*(l.from[i]-goal), g.maxRate.Get())
			arrived = arrived && s.last[i] == goal
		}
	}
	g.noteBlocked()
	return arrived
}

// checkStrain stands in for the lead's check: a leg must lag its target to carry weight, but not far for long.
func (g *guard) checkStrain() {
	l, s := g.legs, g.shaper
	for i := 0; l != nil && i < len(l.strained); i++ {
		if l.stance == msgs.Damped || !apart(s.last[i], s.measured[i], float32(l.MaxError)) {
			l.strained[i] = 0
		} else if l.strained[i]++; l.strained[i] > g.ticksIn(strainFor) {
			g.stop(fmt.Sprintf("%s has been over %g rad from its target for %v, so it is blocked, overloaded or "+
				"without power; if that is normal, raise legs.max_error in the robot file",
				s.joint(i).label, l.MaxError, strainFor), passing)
		}
	}
}

func (g *guard) tellLegLimits(all []joint) {
	g.tell(event{text: infoLegLimits, key: "max_error", value: fmt.Sprint(g.legs.MaxError)})
	rate := g.maxRate.Get()
	if slices.ContainsFunc(all, func(j joint) bool { return j.leg && (j.rate(rate) > 0 || j.maxLead > 0) }) {
		g.tell(event{text: warnLegLimits, warning: true})
	}
}
