package kinematics

import (
	"math"

	"gonum.org/v1/gonum/num/quat"
	"gonum.org/v1/gonum/spatial/r3"
)

// Pose places one frame in another.
type Pose struct {
	Position r3.Vec
	Rotation r3.Rotation // a unit quaternion
}

// Twist is a motion of a frame's origin and a turn about it, both in the base's axes. Angular is
// the turn's axis times its angle. A Twist is a velocity, or a move over one step.
type Twist struct{ Linear, Angular r3.Vec }

var identity = Pose{Rotation: r3.Rotation{Real: 1}}

// Mul returns the pose of a frame that stands at local within p.
func (p Pose) Mul(local Pose) Pose {
	return Pose{r3.Add(p.Position, p.Rotation.Rotate(local.Position)), compose(p.Rotation, local.Rotation)}
}

// Moved returns p after a move.
func (p Pose) Moved(move Twist) Pose {
	return Pose{r3.Add(p.Position, move.Linear), compose(turn(r3.Norm(move.Angular), move.Angular), p.Rotation)}
}

// To returns the shortest move from p to goal.
func (p Pose) To(goal Pose) Twist {
	q := quat.Mul(quat.Number(goal.Rotation), quat.Conj(quat.Number(p.Rotation)))
	if q.Real < 0 {
		q = quat.Scale(-1, q)
	}
	axis := r3.Vec{X: q.Imag, Y: q.Jmag, Z: q.Kmag}
	return Twist{r3.Sub(goal.Position, p.Position), r3.Scale(2*math.Atan2(r3.Norm(axis), q.Real), unit(axis))}
}

func compose(a, b r3.Rotation) r3.Rotation {
	return r3.Rotation(quat.Mul(quat.Number(a), quat.Number(b)))
}

// turn is r3.NewRotation for an axis that may be zero.
func turn(angle float64, axis r3.Vec) r3.Rotation {
	if axis = unit(axis); axis == (r3.Vec{}) {
		return identity.Rotation
	}
	sin, cos := math.Sincos(angle / 2)
	return r3.Rotation{Real: cos, Imag: sin * axis.X, Jmag: sin * axis.Y, Kmag: sin * axis.Z}
}

// between returns the shortest turn from one direction to another, as an axis times an angle.
func between(from, to r3.Vec) r3.Vec {
	axis := r3.Cross(from, to)
	angle := math.Atan2(r3.Norm(axis), r3.Dot(from, to))
	// Between opposite directions, any axis at right angles to them will do.
	for _, other := range [...]r3.Vec{{Y: 1}, {X: 1}} {
		if angle > 1 && r3.Norm(axis) < tiny {
			axis = r3.Cross(other, from)
		}
	}
	return r3.Scale(angle, unit(axis))
}

// tiny is a length that rounding alone can give.
const tiny = 1e-12

// unit is r3.Unit for a vector that may be zero.
func unit(v r3.Vec) r3.Vec {
	if norm := r3.Norm(v); norm > tiny {
		return r3.Scale(1/norm, v)
	}
	return r3.Vec{}
}

func shorten(v r3.Vec, most float64) r3.Vec {
	if norm := r3.Norm(v); norm > most {
		return r3.Scale(most/norm, v)
	}
	return v
}
