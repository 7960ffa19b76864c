package mujoco

import (
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/stride-rl/stride/internal/config/suggest"
)

// event sets a variable, a joint or a body between two steps. Its expressions are computed with the observation, and
// it takes effect as the next step begins. So all events see the same state, and a saved state holds none half done.
type event struct {
	when     output     // with no data, it always holds
	interval [2]float64 // the fewest and the most steps between two times, or zeros
	wait     []float64  // one number: the steps until it is due
	changes  []change
	physical bool
	happens  bool // on this step
}

type change struct {
	value output
	held  []float64 // a copy of the value, which may be a view of something that another event sets
	apply func([]float64)
}

func (e *env) buildEvents() error {
	for i, c := range e.def.Event {
		key := "event." + strconv.Itoa(i)
		ev := event{wait: make([]float64, 1), physical: c.Variable == ""}
		if err := e.timeEvent(key, c, &ev); err != nil {
			return err
		}
		assignments, err := e.assignments(key, "[[event]]", c.resetConfig)
		if err != nil {
			return err
		}
		for _, a := range assignments {
			value, err := e.eventValue(key, c, &a)
			if err != nil {
				return err
			}
			ev.changes = append(ev.changes, change{value, make([]float64, len(value.data)), a.apply})
		}
		e.events, e.memory = append(e.events, ev), append(e.memory, ev.wait)
	}
	return nil
}

func (e *env) timeEvent(key string, c eventConfig, ev *event) (err error) {
	if n := len(c.Every); n > 0 {
		low, high := c.Every[0].Seconds()*e.def.Rate, c.Every[n-1].Seconds()*e.def.Rate
		if n > 2 || low < 0.5 || low > high {
			return e.errorf(key+".every",
				`every must be a time of one step or more, such as "5s", or a range, such as ["3s", "7s"]`)
		}
		ev.interval = [2]float64{low, high}
	}
	if c.When != "" {
		ev.when, err = e.condition(e.program, key+".when", c.When)
	}
	return err
}

// eventValue compiles an assignment, and finds where it goes if that is a variable.
func (e *env) eventValue(key string, c eventConfig, a *assignment) (output, error) {
	if c.Variable == "" {
		return e.sized(e.program, a.key, a.source, a.sizes...)
	}
	variable, known := e.variables[c.Variable]
	if !known {
		hint := suggest.Hint(c.Variable, slices.Sorted(maps.Keys(e.variables)))
		return output{}, e.errorf(key+".variable", "no [[reset]] gives %q a first value%s", c.Variable, hint)
	}
	if a.apply = copyTo(variable.Data); variable.Condition {
		return e.condition(e.program, a.key, a.source)
	}
	return e.sized(e.program, a.key, a.source, len(variable.Data))
}

// schedule draws the wait until an event is next due.
func (e *env) schedule(ev *event) {
	low, high := ev.interval[0], ev.interval[1]
	if ev.wait[0] = math.Round(low); high > low {
		ev.wait[0] = math.Round(low + (high-low)*e.scope.Random.Float64())
	}
}

// happen applies the events that are due, and reports whether any changed the physics.
func (e *env) happen() (moved bool, err error) {
	for i := range e.events {
		ev := &e.events[i]
		if err := e.checkFinite(ev.when); err != nil {
			return false, err
		}
		if ev.happens = ev.wait[0] <= 0 && (ev.when.data == nil || ev.when.holds()); ev.happens {
			for _, c := range ev.changes {
				if err := e.checkFinite(c.value); err != nil {
					return false, err
				}
				copy(c.held, c.value.data)
			}
			e.schedule(ev)
		}
		ev.wait[0]--
	}
	for i := range e.events {
		if ev := &e.events[i]; ev.happens {
			for _, c := range ev.changes {
				c.apply(c.held)
			}
			moved = moved || ev.physical
		}
	}
	return moved, nil
}
