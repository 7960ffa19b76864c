package mujoco

import (
	"maps"
	"slices"
)

// styles tells which way an episode has taken: the first whose condition held.
type styles struct {
	names      []string
	conditions []output
	shown      [1]float64 // counts from 1, and is 0 until one has held
}

func (e *env) buildStyles() error {
	s := &e.styles
	s.names = slices.Sorted(maps.Keys(e.def.Style))
	for _, name := range s.names {
		condition, err := e.condition(e.program, "style."+name, e.def.Style[name])
		if err != nil {
			return err
		}
		s.conditions = append(s.conditions, condition)
	}
	if len(s.names) > 0 {
		e.memory = append(e.memory, s.shown[:])
	}
	return nil
}

func (s *styles) note() {
	if s.shown[0] == 0 {
		s.shown[0] = float64(1 + slices.IndexFunc(s.conditions, output.holds))
	}
}

// Style implements sim.Styled.
func (e *env) Style() string {
	if i := int(e.styles.shown[0]) - 1; i >= 0 && i < len(e.styles.names) {
		return e.styles.names[i]
	}
	return ""
}
