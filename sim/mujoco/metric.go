package mujoco

import (
	"fmt"
	"maps"
	"slices"
)

// metrics are numbers that say how well an episode goes, and earn nothing.
type metrics struct {
	names  []string
	values []output
	sums   []float64
}

func (e *env) buildMetrics() error {
	m := &e.metrics
	m.names = slices.Sorted(maps.Keys(e.def.Metric))
	for _, name := range m.names {
		value, err := e.sized(e.program, "metric."+name, e.def.Metric[name], 1)
		if err != nil {
			return err
		}
		value.label = fmt.Sprintf("the metric %q", name)
		m.values = append(m.values, value)
	}
	m.sums = make([]float64, len(m.names))
	e.memory = append(e.memory, m.sums)
	return nil
}

func (e *env) measure() error {
	for i, value := range e.metrics.values {
		if err := e.checkFinite(value); err != nil {
			return err
		}
		e.metrics.sums[i] += value.data[0]
	}
	return nil
}

// Metrics implements sim.Measured.
func (e *env) Metrics() map[string]float64 {
	means := map[string]float64{}
	for i, name := range e.metrics.names {
		means[name] = e.metrics.sums[i] / float64(max(e.steps, 1))
	}
	return means
}
