package kernels

import (
	"math"
	"unsafe"
)

// Update is an elementwise step of an optimiser. It reads arrays a, b and c, whose column strides are 4, and
// the scalars p and q from Strides.Scalars.
type Update int

// The updates.
const (
	Blend       Update = iota // a*p + b*q
	BlendSquare               // a*p + b*b*q
	Approach                  // a + (b-a)*p
	Descend                   // a - b*p/(sqrt(c) + q)
	NumUpdates
)

func (u Update) String() string { return [...]string{"Blend", "BlendSquare", "Approach", "Descend"}[u] }

func plainUpdate(u Update) Kernel {
	return func(s *Strides, rows, cols int, dst, as, bs, cs unsafe.Pointer) {
		p, q := *s.Scalars[0], *s.Scalars[1]
		for i := range rows {
			for j := range cols {
				a, b := *at(as, i*s.Row[1]+4*j), *at(bs, i*s.Row[2]+4*j)
				switch u {
				case Blend:
					a = a*p + b*q
				case BlendSquare:
					a = a*p + b*b*q
				case Approach:
					a += (b - a) * p
				default:
					a -= b * p / (float32(math.Sqrt(float64(*at(cs, i*s.Row[3]+4*j)))) + q)
				}
				*at(dst, i*s.Row[0]+4*j) = a
			}
		}
	}
}
