package builtin

import (
	"math"

	"gonum.org/v1/gonum/spatial/r2"

	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/internal/envkit"
)

const (
	carefulShare = 0.51 // of episodes; a few sloppy ones succeed by luck
	lookAhead    = 0.15 // share of the way to the goal
	handTremor   = 0.2  // rad/s, the standard deviation of the noise on each joint
)

// detourDemonstrator chases a point that runs ahead of the tool, along an arch over the line
// from the start to the goal.
type detourDemonstrator struct {
	env    *detour
	random envkit.Random

	speed  float64 // m/s
	bulge  float64 // the arch's height in metres; positive to the left
	drift  float64 // how far beside the goal the arch ends
	stopAt float64 // the share of the way at which it gives up
}

func (d *detour) Demonstrator() sim.Demonstrator { return &detourDemonstrator{env: d} }

func (m *detourDemonstrator) Reset(seed uint64) {
	m.random.Seed(seed, "detour demonstrator")
	side := math.Copysign(1, m.random.Uniform(-1, 1))
	m.speed, m.bulge = m.random.Uniform(0.28, 0.38), side*m.random.Uniform(0.2, 0.25)
	m.drift, m.stopAt = 0, 1
	if envkit.Stratified(seed) < carefulShare {
		return
	}
	switch fault := m.random.Uniform(0, 1); {
	case fault < 0.5: // cuts the corner
		m.bulge = side * m.random.Uniform(0.03, 0.09)
	case fault < 0.75: // drifts wide of the goal
		m.drift = side * m.random.Uniform(0.13, 0.2)
	default: // stalls short of it
		m.stopAt = m.random.Uniform(0.7, 0.85)
	}
}

func (m *detourDemonstrator) Act(_, action []float32) {
	shoulder, elbow := m.steer()
	action[0] = float32(clamp(shoulder+handTremor*m.random.Normal(), -maxJointSpeed, maxJointSpeed))
	action[1] = float32(clamp(elbow+handTremor*m.random.Normal(), -maxJointSpeed, maxJointSpeed))
}

// steer returns the joint speeds of a steady hand.
func (m *detourDemonstrator) steer() (shoulder, elbow float64) {
	upper, fore := m.env.links()
	tip := r2.Add(upper, fore)
	gap := r2.Sub(m.aim(tip), tip)
	const slowWithin = 0.06 // m
	velocity := r2.Scale(m.speed/max(r2.Norm(gap), slowWithin), gap)

	// Invert the Jacobian, then slow both joints alike so that the direction survives their limit.
	determinant := r2.Cross(upper, fore)
	shoulder, elbow = r2.Dot(fore, velocity)/determinant, -r2.Dot(tip, velocity)/determinant
	excess := max(1, max(math.Abs(shoulder), math.Abs(elbow))/(0.8*maxJointSpeed))
	return shoulder / excess, elbow / excess
}

// aim returns the point of the arch that is a little ahead of the tip.
func (m *detourDemonstrator) aim(tip r2.Vec) r2.Vec {
	line := r2.Sub(m.env.Goal, m.env.Start)
	leftward := r2.Unit(r2.Vec{X: -line.Y, Y: line.X})
	share := clamp(r2.Dot(r2.Sub(tip, m.env.Start), line)/r2.Norm2(line)+lookAhead, 0, m.stopAt)
	offset := m.bulge*math.Sin(math.Pi*share) + m.drift*share*share
	return r2.Add(m.env.Start, r2.Add(r2.Scale(share, line), r2.Scale(offset, leftward)))
}
