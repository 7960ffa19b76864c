package finite

import (
	"math"
	"testing"
)

func TestEdges(t *testing.T) {
	for _, c := range []struct {
		x             float64
		is, asFloat32 bool
	}{
		{0, true, true},
		{-math.MaxFloat32, true, true},
		{1e39, true, false},
		{-math.MaxFloat64, true, false},
		{math.Inf(1), false, false},
		{math.Inf(-1), false, false},
		{math.NaN(), false, false},
	} {
		if Is(c.x) != c.is || All([]float64{1, c.x}) != c.is {
			t.Errorf("%v: Is and All should be %v", c.x, c.is)
		}
		if AsFloat32(c.x) != c.asFloat32 || Is(float32(c.x)) != c.asFloat32 {
			t.Errorf("%v: as a float32, finite should be %v", c.x, c.asFloat32)
		}
	}
}
