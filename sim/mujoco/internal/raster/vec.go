package raster

import "math"

// Vec is a point, a direction, or a colour's red, green and blue.
type Vec struct{ X, Y, Z float32 }

// VecOf takes the first three of some numbers.
func VecOf[T float32 | float64](v []T) Vec { return Vec{float32(v[0]), float32(v[1]), float32(v[2])} }

// Add returns a + b.
func (a Vec) Add(b Vec) Vec { return Vec{a.X + b.X, a.Y + b.Y, a.Z + b.Z} }

// Sub returns a - b.
func (a Vec) Sub(b Vec) Vec { return Vec{a.X - b.X, a.Y - b.Y, a.Z - b.Z} }

// Scale returns k times a.
func (a Vec) Scale(k float32) Vec { return Vec{k * a.X, k * a.Y, k * a.Z} }

// Mul multiplies element by element.
func (a Vec) Mul(b Vec) Vec { return Vec{a.X * b.X, a.Y * b.Y, a.Z * b.Z} }

// Dot is the scalar product.
func (a Vec) Dot(b Vec) float32 { return a.X*b.X + a.Y*b.Y + a.Z*b.Z }

// Cross is the vector product.
func (a Vec) Cross(b Vec) Vec { return Vec{a.Y*b.Z - a.Z*b.Y, a.Z*b.X - a.X*b.Z, a.X*b.Y - a.Y*b.X} }

// Length is the Euclidean norm.
func (a Vec) Length() float32 { return sqrt(a.Dot(a)) }

// Unit returns a's direction, or zero for zero.
func (a Vec) Unit() Vec {
	k := 1 / float32(math.Sqrt(float64(a.X*a.X+a.Y*a.Y+a.Z*a.Z+1e-36)))
	return Vec{k * a.X, k * a.Y, k * a.Z}
}

func sqrt(x float32) float32 { return float32(math.Sqrt(float64(x))) }

func abs(x float32) float32 { return math.Float32frombits(math.Float32bits(x) &^ (1 << 31)) }

// Pose places one frame in another: it holds the frame's origin and axes.
type Pose struct{ Position, X, Y, Z Vec }

// PoseOf takes a position, and a unit quaternion as w, x, y, z.
func PoseOf(position, quaternion []float64) Pose {
	w, v := float32(quaternion[0]), VecOf(quaternion[1:])
	turn := func(axis Vec) Vec { return axis.Add(v.Cross(v.Cross(axis).Add(axis.Scale(w))).Scale(2)) }
	return Pose{VecOf(position), turn(Vec{X: 1}), turn(Vec{Y: 1}), turn(Vec{Z: 1})}
}

// Looking returns the pose of a camera that faces a direction, which must not be along up.
func Looking(position, direction, up Vec) Pose {
	back := direction.Unit().Scale(-1)
	right := up.Cross(back).Unit()
	return Pose{position, right, back.Cross(right), back}
}

// Mul returns the pose of a frame that stands at local within p.
func (p Pose) Mul(local Pose) Pose {
	return Pose{p.turn(local.Position).Add(p.Position), p.turn(local.X), p.turn(local.Y), p.turn(local.Z)}
}

func (p *Pose) inverse() Pose {
	return Pose{p.unturn(p.Position).Scale(-1), p.unturn(Vec{X: 1}), p.unturn(Vec{Y: 1}), p.unturn(Vec{Z: 1})}
}

func (p *Pose) turn(v Vec) Vec {
	return Vec{
		p.X.X*v.X + p.Y.X*v.Y + p.Z.X*v.Z,
		p.X.Y*v.X + p.Y.Y*v.Y + p.Z.Y*v.Z,
		p.X.Z*v.X + p.Y.Z*v.Y + p.Z.Z*v.Z,
	}
}

func (p *Pose) unturn(v Vec) Vec { return Vec{p.X.Dot(v), p.Y.Dot(v), p.Z.Dot(v)} }
