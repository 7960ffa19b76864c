// Package builtin holds the tasks that need no simulator library: pendulum and detour.
package builtin

import (
	"math"

	"github.com/stride-rl/stride/sim"
)

// Pendulum is Gymnasium's Pendulum-v1, step for step. Its Env is sim.Drawable.
func Pendulum() sim.Task {
	return sim.Task{
		Name:    pendulumName,
		Summary: "swing a weak pendulum up and hold it (Gymnasium's Pendulum-v1)",
		Goal:    "swing the pendulum up, and hold it there",
		New:     func() (sim.Env, error) { return new(pendulum), nil },
	}
}

// Detour is a planar arm that must take its tool past a post, on either side, to a goal.
// Its Env is sim.Demonstrated, sim.Drawable and sim.Styled: the styles are "left" and "right",
// as seen from the start, facing the goal.
func Detour() sim.Task {
	return sim.Task{
		Name:       detourName,
		Summary:    "reach a goal past an obstacle, on either side, with a planar arm; has a scripted demonstrator",
		Goal:       "bring the tool to the green goal, without touching the red post",
		HasSuccess: true,
		New:        func() (sim.Env, error) { return new(detour), nil },
	}
}

var (
	grey  = [4]float32{0.35, 0.37, 0.4, 1}
	pale  = [4]float32{0.88, 0.88, 0.86, 1}
	blue  = [4]float32{0.2, 0.45, 0.8, 1}
	red   = [4]float32{0.85, 0.3, 0.2, 1}
	green = [4]float32{0.2, 0.7, 0.4, 0.6}

	upright = [4]float32{1, 0, 0, 0}
)

func clamp(x, low, high float64) float64 { return min(max(x, low), high) }

// rod is a capsule between two points.
func rod(name string, from, to [3]float64, radius float32, colour [4]float32) sim.Shape {
	dx, dy, dz := to[0]-from[0], to[1]-from[1], to[2]-from[2]
	tilt, heading := math.Atan2(math.Hypot(dx, dy), dz), math.Atan2(dy, dx)
	sin, cos := math.Sincos(tilt / 2)
	return sim.Shape{
		Name: name, Kind: sim.Capsule, Colour: colour,
		Size:        [3]float32{radius, float32(math.Sqrt(dx*dx+dy*dy+dz*dz) / 2)},
		Position:    [3]float32{float32(from[0] + dx/2), float32(from[1] + dy/2), float32(from[2] + dz/2)},
		Orientation: [4]float32{float32(cos), float32(-sin * math.Sin(heading)), float32(sin * math.Cos(heading)), 0},
	}
}
