// Package envkit holds what the simulators share: seeding, checks on actions, and saved states.
package envkit

import (
	"errors"
	"fmt"
	"slices"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/msgs"
)

// ErrNotReset is returned by an Env that has no episode to step or save.
var ErrNotReset = errors.New("the simulation has no episode: call Reset first")

// CheckAction refuses an action of the wrong size, or one that is not finite.
func CheckAction(action []float32, size int) error {
	if len(action) != size {
		return fmt.Errorf("the action has %d elements; the task takes %d", len(action), size)
	}
	for i, a := range action {
		if !finite.Is(a) {
			return fmt.Errorf("element %d of the action is %v", i, a)
		}
	}
	return nil
}

// Vector describes a field with one element per name.
func Vector(name, unit string, names ...string) msgs.Field {
	return msgs.Field{Name: name, Shape: []int{len(names)}, Type: msgs.Float32, Unit: unit, Names: names}
}

// Command describes an action field whose elements all lie within limit of zero.
func Command(f msgs.Field, control msgs.Control, limit float32) msgs.Field {
	f.Control = control
	f.Low, f.High = slices.Repeat([]float32{-limit}, f.Size()), slices.Repeat([]float32{limit}, f.Size())
	return f
}
