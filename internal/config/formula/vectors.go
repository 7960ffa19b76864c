package formula

import (
	"fmt"
	"math"
)

// sizes checks that each argument has the size given for it.
func sizes(args []Value, want ...int) error {
	for i, v := range args {
		if len(v.Data) != want[i] {
			return fmt.Errorf("argument %d has %d number(s), and needs %d", i+1, len(v.Data), want[i])
		}
	}
	return nil
}

// fixed emits a step that writes size numbers, from arguments of the wanted sizes.
func (p *Program) fixed(args []Value, want []int, size int, step func(out []float64)) (Value, error) {
	if err := sizes(args, want...); err != nil {
		return Value{}, err
	}
	return p.emit(size, step)
}

func reduce(f func(v []float64) float64) function {
	return function{1, func(p *Program, args []Value) (Value, error) {
		return p.emit(1, func(out []float64) { out[0] = f(args[0].Data) })
	}}
}

// pair makes one number from two vectors of the same size.
func pair(f func(a, b []float64) float64) function {
	return function{2, func(p *Program, args []Value) (Value, error) {
		a, b := args[0].Data, args[1].Data
		return p.fixed(args, []int{len(a), len(a)}, 1, func(out []float64) { out[0] = f(a, b) })
	}}
}

func sum(v []float64) (total float64) {
	for _, x := range v {
		total += x
	}
	return total
}

func dot(a, b []float64) (total float64) {
	for i := range a {
		total += a[i] * b[i]
	}
	return total
}

func norm(v []float64) float64 { return math.Sqrt(dot(v, v)) }

func distance(a, b []float64) float64 {
	var total float64
	for i := range a {
		total += (a[i] - b[i]) * (a[i] - b[i])
	}
	return math.Sqrt(total)
}

// unit leaves a zero vector at zero.
func unit(p *Program, args []Value) (Value, error) {
	v := args[0].Data
	return p.emit(len(v), func(out []float64) {
		length := max(norm(v), math.SmallestNonzeroFloat64)
		for i := range out {
			out[i] = v[i] / length
		}
	})
}

func cross3(a, b []float64) [3]float64 {
	return [3]float64{a[1]*b[2] - a[2]*b[1], a[2]*b[0] - a[0]*b[2], a[0]*b[1] - a[1]*b[0]}
}

// cross gives a vector in space, and a single number in the plane.
func cross(p *Program, args []Value) (Value, error) {
	a, b := args[0].Data, args[1].Data
	if len(a) == 2 {
		return p.fixed(args, []int{2, 2}, 1, func(out []float64) { out[0] = a[0]*b[1] - a[1]*b[0] })
	}
	return p.fixed(args, []int{3, 3}, 3, func(out []float64) { *(*[3]float64)(out) = cross3(a, b) })
}

func polar(p *Program, args []Value) (Value, error) {
	return p.fixed(args, []int{1, 1}, 2, func(out []float64) {
		sin, cos := math.Sincos(args[1].Data[0])
		out[0], out[1] = args[0].Data[0]*cos, args[0].Data[0]*sin
	})
}

// yaw is the heading of a quaternion (w, x, y, z) about the z axis.
func yaw(p *Program, args []Value) (Value, error) {
	q := args[0].Data
	return p.fixed(args, []int{4}, 1, func(out []float64) {
		out[0] = math.Atan2(2*(q[0]*q[3]+q[1]*q[2]), 1-2*(q[2]*q[2]+q[3]*q[3]))
	})
}

// rotation turns a vector by a unit quaternion (w, u): v + 2w(u x v) + 2u x (u x v). A sense of -1 turns it back.
func rotation(sense float64) function {
	return function{2, func(p *Program, args []Value) (Value, error) {
		q, v := args[0].Data, args[1].Data
		return p.fixed(args, []int{4, 3}, 3, func(out []float64) {
			once := cross3(q[1:], v)
			twice := cross3(q[1:], once[:])
			for i := range out {
				out[i] = v[i] + 2*(sense*q[0]*once[i]+twice[i])
			}
		})
	}}
}

// euler is the quaternion of a roll about x, then a pitch about y, then a yaw about z, all fixed axes.
func euler(p *Program, args []Value) (Value, error) {
	return p.fixed(args, []int{1, 1, 1}, 4, func(out []float64) {
		sr, cr := math.Sincos(args[0].Data[0] / 2)
		sp, cp := math.Sincos(args[1].Data[0] / 2)
		sy, cy := math.Sincos(args[2].Data[0] / 2)
		out[0], out[1] = cr*cp*cy+sr*sp*sy, sr*cp*cy-cr*sp*sy
		out[2], out[3] = cr*sp*cy+sr*cp*sy, cr*cp*sy-sr*sp*cy
	})
}
