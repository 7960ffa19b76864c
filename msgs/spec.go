// Package msgs holds the Spec that describes a robot, and the messages that nodes exchange.
package msgs

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// DType is the type of a field's elements.
type DType string

// Float32 is the only element type. Pictures are no fields: see Camera.
const Float32 DType = "float32"

// Control says what an action field commands, which decides the robot's safe command.
type Control string

// A position field is made safe by holding it, the others by zeroing them.
const (
	Position Control = "position"
	Velocity Control = "velocity"
	Effort   Control = "effort"
)

// maxElements bounds an observation or an action, so that a damaged Spec cannot exhaust memory.
const maxElements = 1 << 20

// Field is one named part of an observation or an action.
type Field struct {
	Name  string `json:"name"`
	Shape []int  `json:"shape"`
	Type  DType  `json:"type"`
	Unit  string `json:"unit,omitempty"`
	// Names names each element, usually after a joint. Without names, elements bind by position.
	Names []string `json:"names,omitempty"`
	// Low and High bound each element, and are finite. Only an observation may leave them out.
	Low  []float32 `json:"low,omitempty"`
	High []float32 `json:"high,omitempty"`
	// Control is set on action fields. It is empty where unknown, as in imported data.
	Control Control `json:"control,omitempty"`
	// KP and KD are the gains with which each element of an action of positions is followed, where they are known.
	KP []float32 `json:"kp,omitempty"`
	KD []float32 `json:"kd,omitempty"`
	// CriticOnly marks an observation that only critics see, such as what a simulator knows and no sensor measures.
	// Neither a policy nor the robot that runs it needs one. These fields come after all the others.
	CriticOnly bool `json:"critic_only,omitempty"`
}

// Size is the number of elements.
func (f Field) Size() int {
	size := 1
	for _, n := range f.Shape {
		size *= n
	}
	return size
}

// Fields is a whole observation or action. In memory its values are joined in this order.
type Fields []Field

// Size is the number of elements in all fields.
func (fs Fields) Size() int {
	size := 0
	for _, f := range fs {
		size += f.Size()
	}
	return size
}

// Split separates the fields that a policy sees from those that only critics do.
func (fs Fields) Split() (deployed, criticOnly Fields) {
	at := slices.IndexFunc(fs, func(f Field) bool { return f.CriticOnly })
	if at < 0 {
		return fs, nil
	}
	return fs[:at:at], fs[at:]
}

// Bounds returns the joined bounds, which are infinite where a field has none.
func (fs Fields) Bounds() (low, high []float32) {
	for _, f := range fs {
		if len(f.Low) > 0 {
			low, high = append(low, f.Low...), append(high, f.High...)
			continue
		}
		for range f.Size() {
			low, high = append(low, float32(math.Inf(-1))), append(high, float32(math.Inf(1)))
		}
	}
	return low, high
}

// MakeSafe turns one action into the safe command: it keeps positions, and zeroes the rest as
// nearly as their bounds allow.
func (fs Fields) MakeSafe(action []float32) {
	for _, f := range fs {
		for i := range f.Size() {
			if f.Control != Position {
				action[i] = min(max(0, f.Low[i]), f.High[i])
			}
		}
		action = action[f.Size():]
	}
}

// Labels names every element for people: "position.elbow", "position[2]", or "angle" for a scalar.
func (fs Fields) Labels() []string {
	var labels []string
	for _, f := range fs {
		for i := range f.Size() {
			switch {
			case len(f.Names) > 0:
				labels = append(labels, f.Name+"."+f.Names[i])
			case f.Size() == 1:
				labels = append(labels, f.Name)
			default:
				labels = append(labels, fmt.Sprintf("%s[%d]", f.Name, i))
			}
		}
	}
	return labels
}

// Spec describes what a robot observes and how it acts.
type Spec struct {
	Observation Fields `json:"observation"`
	Action      Fields `json:"action"`
	// Rate is the control rate in hertz, or 0 where unknown.
	Rate float64 `json:"rate"`
	// RewardTerms names the separate terms that each step reports beside its reward.
	RewardTerms []string `json:"reward_terms,omitempty"`
	// Cameras give the frames that travel beside an observation's values. With any, it need have no values.
	Cameras Cameras `json:"cameras,omitempty"`
}

// Deployed is the Spec without the observations that only critics see. Its values are the first of the whole's.
func (s Spec) Deployed() Spec {
	s.Observation, _ = s.Observation.Split()
	return s
}

// Validate reports the first thing that makes the Spec unusable.
func (s Spec) Validate() error {
	if !(s.Rate >= 0) || math.IsInf(s.Rate, 0) {
		return fmt.Errorf("the control rate is %v Hz", s.Rate)
	}
	if err := s.Cameras.Validate(); err != nil {
		return err
	}
	if len(s.Observation) > 0 || len(s.Cameras) == 0 {
		if err := s.Observation.validate(false); err != nil {
			return fmt.Errorf("observation: %w", err)
		}
	}
	if err := s.Action.validate(true); err != nil {
		return fmt.Errorf("action: %w", err)
	}
	return s.validateCriticOnly()
}

func (s Spec) validateCriticOnly() error {
	deployed, criticOnly := s.Observation.Split()
	for _, f := range criticOnly {
		if !f.CriticOnly {
			return fmt.Errorf("observation: field %q must come before %q, which is for critics only",
				f.Name, criticOnly[0].Name)
		}
	}
	if len(deployed)+len(s.Cameras) == 0 {
		return errors.New("observation: every field is for critics only, so a policy would see nothing")
	}
	if _, marked := s.Action.Split(); marked != nil {
		return fmt.Errorf("action: field %q: only an observation can be for critics only", marked[0].Name)
	}
	return nil
}

func (fs Fields) validate(needBounds bool) error {
	if len(fs) == 0 {
		return errors.New("no fields")
	}
	names := make([]string, len(fs))
	for i, f := range fs {
		if err := f.validate(needBounds); err != nil {
			return fmt.Errorf("field %q: %w", f.Name, err)
		}
		names[i] = f.Name
	}
	if name, found := repeated(names); found {
		return fmt.Errorf("two fields are named %q", name)
	}
	if fs.Size() > maxElements {
		return fmt.Errorf("%d elements; the limit is %d", fs.Size(), maxElements)
	}
	return nil
}

func (f Field) validate(needBounds bool) error {
	if f.Name == "" {
		return errors.New("it has no name")
	}
	if f.Type != Float32 {
		return fmt.Errorf("type %q is not supported; use %q", f.Type, Float32)
	}
	if !slices.Contains([]Control{"", Position, Velocity, Effort}, f.Control) {
		return fmt.Errorf("control %q is not position, velocity or effort", f.Control)
	}
	size := 1
	for _, n := range f.Shape {
		if n < 1 || n > maxElements/size {
			return fmt.Errorf("shape %v must hold 1 to %d elements", f.Shape, maxElements)
		}
		size *= n
	}
	if len(f.Names) != 0 && len(f.Names) != size {
		return fmt.Errorf("%d names for %d elements", len(f.Names), size)
	}
	if name, found := repeated(f.Names); found {
		return fmt.Errorf("two elements are named %q", name)
	}
	if len(f.KP) != len(f.KD) || len(f.KP) != 0 && len(f.KP) != size {
		return fmt.Errorf("%d kp and %d kd for %d elements", len(f.KP), len(f.KD), size)
	}
	if !needBounds && len(f.Low)+len(f.High) == 0 {
		return nil
	}
	if len(f.Low) != size || len(f.High) != size {
		return fmt.Errorf("%d low and %d high bounds for %d elements", len(f.Low), len(f.High), size)
	}
	for i, low := range f.Low {
		if width := float64(f.High[i] - low); !(width > 0) || math.IsInf(width, 0) {
			return fmt.Errorf("element %d has bounds [%v, %v]; they must be finite, low before high", i, low, f.High[i])
		}
	}
	return nil
}

func repeated(names []string) (string, bool) {
	seen := make(map[string]bool, len(names))
	for _, name := range names {
		if seen[name] {
			return name, true
		}
		seen[name] = true
	}
	return "", false
}
