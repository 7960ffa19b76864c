package tomlfile

import (
	"math"
	"slices"
)

// Spread gives a number for each of size elements, from a key's list that has one for all or one for each. They must
// fit a float32. A list that was left out gives nil.
func Spread(key string, values []float64, size int) ([]float64, error) {
	switch {
	case slices.ContainsFunc(values, func(x float64) bool { return !(math.Abs(x) <= math.MaxFloat32) }):
		return nil, KeyErrorf(key, "%s must be finite", key)
	case len(values) == 0:
		return nil, nil
	case len(values) == 1:
		return slices.Repeat(values, size), nil
	case len(values) != size:
		return nil, KeyErrorf(key, "%s has %d numbers; give 1, or %d", key, len(values), size)
	}
	return values, nil
}
