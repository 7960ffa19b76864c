package mujoco

import (
	"math"
	"math/cmplx"

	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/internal/envkit"
)

// ArmPush is the task "arm-push", whose Envs have a scripted demonstrator.
// MuJoCo is needed only once an Env is made.
func ArmPush() sim.Task {
	return sim.Task{
		Name:       "arm-push",
		Summary:    "a two-joint arm pushes a block to a random goal (MuJoCo)",
		Goal:       "push the block onto the green goal",
		HasSuccess: true,
		New:        newArmPush,
	}
}

type armPush struct{ *env }

func newArmPush() (sim.Env, error) {
	e, err := newShipped("arm-push")
	if err != nil {
		return nil, err
	}
	return armPush{e}, nil
}

func (a armPush) Demonstrator() sim.Demonstrator {
	p := new(pusher)
	_, p.limits = a.spec.Action.Bounds()
	p.Reset(0)
	return p
}

// Where the pusher finds things in an observation.
const (
	atShoulder    = 0
	atTip         = 4
	atTipToBlock  = 6
	atBlockToGoal = 8
)

const (
	upperArmLength = 0.34
	carefulShare   = 0.5 // of episodes; a few careless ones succeed too
)

// pusher is the scripted operator of arm-push. It acts on the observation alone, so it can take
// over from any state. Points in the table's plane are complex numbers.
type pusher struct {
	limits []float32
	random envkit.Random
	speed  float64    // of the tip, in m/s
	noise  float64    // on each action, as a share of its limit
	aim    complex128 // how far from the goal it believes the goal to be
	drift  complex128 // the turn of that error in each step
}

func (p *pusher) Reset(seed uint64) {
	p.random.Seed(seed, "arm-push demonstrator")
	between := p.random.Uniform
	if envkit.Stratified(seed) < carefulShare {
		p.speed, p.noise, p.aim, p.drift = between(0.17, 0.23), 0.2, 0, 1
		return
	}
	side := math.Copysign(1, between(-1, 1))
	p.speed, p.noise = between(0.11, 0.2), 0.3
	p.aim = cmplx.Rect(between(0.07, 0.11), math.Pi/2+side*between(1.2, 2))
	p.drift = cmplx.Rect(1, -side*between(0, 0.02))
}

func (p *pusher) Act(observation, action []float32) {
	point := func(i int) complex128 { return complex(float64(observation[i]), float64(observation[i+1])) }
	p.aim *= p.drift
	velocity := complex(p.speed, 0) * pushDirection(point(atTipToBlock), point(atBlockToGoal)+p.aim)

	// The tip moves at i(tip * shoulder rate + forearm * elbow rate); solve for the two rates.
	tip := point(atTip)
	forearm := tip - cmplx.Rect(upperArmLength, float64(observation[atShoulder]))
	along := func(a, b complex128) float64 { return real(a * cmplx.Conj(b)) }
	determinant := max(along(1i*tip, forearm), 0.01)
	rates := [2]float64{along(velocity, forearm) / determinant, -along(velocity, tip) / determinant}

	// Slow both joints together, which keeps the direction.
	excess := max(1, math.Abs(rates[0])/float64(p.limits[0]), math.Abs(rates[1])/float64(p.limits[1]))
	for i, rate := range rates {
		limit := p.limits[i]
		action[i] = min(max(float32(rate/excess)+limit*float32(p.noise*p.random.Normal()), -limit), limit)
	}
}

// pushDirection blends two moves: into the block when the tip is behind it, and round it when not.
func pushDirection(toBlock, toGoal complex128) complex128 {
	const (
		orbit     = 0.068 // the distance at which the tip clears the block's corners
		steering  = 2.0   // how hard the tip moves sideways for each radian that it is off line
		alignment = 0.75  // the angle off line, in radians, at which it mostly stops pushing
	)
	reach, bearing := cmplx.Polar(toBlock)
	offLine := math.Remainder(cmplx.Phase(toGoal)-bearing, 2*math.Pi)
	pushing := math.Exp(-math.Pow(offLine/alignment, 4))
	inward := pushing + (1-pushing)*min(max((reach-orbit)/0.02, -1), 1)
	sideways := -min(max(steering*offLine, -1.5), 1.5)
	return cmplx.Rect(1, math.Atan2(sideways, inward)+bearing)
}
