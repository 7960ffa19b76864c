package kinematics

import (
	"math"

	"gonum.org/v1/gonum/spatial/r3"
)

// singularDirections returns the left singular vectors of a matrix of three rows, given by its
// columns: the eigenvectors of M M', by Jacobi's rotations. Gonum's decompositions allocate.
func singularDirections(columns []r3.Vec) [3]r3.Vec {
	u := [3]r3.Vec{{X: 1}, {Y: 1}, {Z: 1}}
	const sweeps = 8
	for sweep, turned := 0, true; turned && sweep < sweeps; sweep++ {
		turned = false
		for i := range u {
			a, b := &u[i], &u[(i+1)%3]
			var aa, ab, bb float64
			for _, column := range columns {
				x, y := r3.Dot(*a, column), r3.Dot(*b, column)
				aa, ab, bb = aa+x*x, ab+x*y, bb+y*y
			}
			if math.Abs(ab) <= tiny*(aa+bb)+tiny*tiny {
				continue
			}
			sin, cos := math.Sincos(math.Atan(2*ab/(aa-bb)) / 2)
			*a, *b = r3.Add(r3.Scale(cos, *a), r3.Scale(sin, *b)), r3.Sub(r3.Scale(cos, *b), r3.Scale(sin, *a))
			turned = true
		}
	}
	return u
}

// project writes M' u, and returns its squared length: that of the singular value, if u is a singular vector.
func project(into []float64, columns []r3.Vec, u r3.Vec) (squared float64) {
	for i, column := range columns {
		into[i] = r3.Dot(column, u)
		squared += into[i] * into[i]
	}
	return squared
}

// combine returns M x.
func combine(columns []r3.Vec, x []float64) (sum r3.Vec) {
	for i, column := range columns {
		sum = r3.Add(sum, r3.Scale(x[i], column))
	}
	return sum
}
