package datasets

import (
	"math"
	"slices"

	"github.com/stride-rl/stride/internal/compute/finite"
)

// moments gathers the statistics that LeRobot keeps of a feature, for each episode and for all.
type moments struct {
	count                   int
	min, max, mean, squares []float64
}

// add counts a row. JSON cannot hold what is not finite, so that counts as the mean.
func (m *moments) add(values []float64) {
	if m.count++; m.count == 1 {
		size := len(values)
		m.mean, m.squares = make([]float64, size), make([]float64, size)
		m.min = slices.Repeat([]float64{math.MaxFloat32}, size)
		m.max = slices.Repeat([]float64{-math.MaxFloat32}, size)
	}
	for i, x := range values {
		if finite.AsFloat32(x) {
			delta := x - m.mean[i]
			m.mean[i] += delta / float64(m.count)
			m.squares[i] += delta * (x - m.mean[i])
			m.min[i], m.max[i] = min(m.min[i], x), max(m.max[i], x)
		}
	}
}

func (m *moments) statistics() map[string]any {
	std := make([]float64, len(m.squares))
	for i, squares := range m.squares {
		std[i] = math.Sqrt(squares / float64(m.count))
	}
	return map[string]any{"min": m.min, "max": m.max, "mean": m.mean, "std": std, "count": []int64{int64(m.count)}}
}
