// Package finite tells numbers from NaN and the infinities.
package finite

import "math"

// Is reports whether x is neither NaN nor infinite.
func Is[F float32 | float64](x F) bool { return math.Abs(float64(x)) <= math.MaxFloat64 }

// All reports whether every value is finite.
func All[F float32 | float64](values []F) bool {
	for _, x := range values {
		if !Is(x) {
			return false
		}
	}
	return true
}

// AsFloat32 reports whether x is still finite as a float32, which is what messages and networks hold.
func AsFloat32(x float64) bool { return math.Abs(x) <= math.MaxFloat32 }
