package mujoco

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/internal/robot/cartesian"
	"github.com/stride-rl/stride/msgs"
)

var axes = []string{"x", "y", "z"}

// source is a list of model objects that a field can observe.
type source struct {
	key, field string // the key in the file, and the field's default name
	names      []string
	kind       mj.Kind
	view       func(id int) []float64
	unit       func(id int) string
}

func (e *env) sources(c observationConfig) []source {
	always := func(unit string) func(int) string { return func(int) string { return unit } }
	jointUnit := func(control msgs.Control) func(int) string {
		return func(id int) string { return e.jointUnit(id, control) }
	}
	return slices.DeleteFunc([]source{
		{"joints", "position", c.Joints, mj.Joint, e.jointPosition, jointUnit(msgs.Position)},
		{"joint_velocities", "velocity", c.JointVelocities, mj.Joint, e.jointVelocity, jointUnit(msgs.Velocity)},
		{"sites", "sites", c.Sites, mj.Site, rows(e.data.SiteXpos, 3), always("m")},
		{"bodies", "bodies", c.Bodies, mj.Body, rows(e.data.Xpos, 3), always("m")},
		{"sensors", "sensors", c.Sensors, mj.Sensor, e.sensor, always("")},
	}, func(s source) bool { return len(s.names) == 0 })
}

// jointUnit is the unit of a hinge's or a slide's position, velocity or effort.
func (e *env) jointUnit(joint int, quantity msgs.Control) string {
	return map[int32]map[msgs.Control]string{
		mj.HingeJoint: {msgs.Position: "rad", msgs.Velocity: "rad/s", msgs.Effort: "N m"},
		mj.SlideJoint: {msgs.Position: "m", msgs.Velocity: "m/s", msgs.Effort: "N"},
	}[e.model.JntType[joint]][quantity]
}

func (e *env) buildObservations() error {
	// The Spec wants what only critics see to come last.
	for _, criticOnly := range []bool{false, true} {
		for i, c := range e.def.Observation {
			if c.CriticOnly != criticOnly {
				continue
			}
			if err := e.addObservation("observation."+strconv.Itoa(i), c); err != nil {
				return err
			}
		}
	}
	if err := e.spec.Validate(); err != nil {
		return e.errorf("", "%w", err)
	}
	e.observation = make([]float32, e.spec.Observation.Size())
	return nil
}

func (e *env) addObservation(key string, c observationConfig) (err error) {
	var field msgs.Field
	switch sources := e.sources(c); {
	case len(sources) == 1 && c.Value == "" && c.Tool == "":
		field, err = e.observeObjects(key, sources[0])
	case len(sources) == 0 && c.Value == "" && c.Tool != "":
		field, err = e.observeTool(key+".tool", c.Tool)
	case len(sources) == 0 && c.Value != "" && c.Tool == "":
		field, err = e.observeValue(key, c)
	default:
		err = e.errorf(key,
			"an observation needs exactly one of joints, joint_velocities, sites, bodies, sensors, tool and value")
	}
	if err != nil {
		return err
	}
	field.Name, field.Unit = cmp.Or(c.Name, field.Name), cmp.Or(c.Unit, field.Unit)
	field.CriticOnly = c.CriticOnly
	if err := e.addNoise(key+".noise", c.Noise, &field); err != nil {
		return err
	}
	return e.addField(&e.spec.Observation, key, field, c.Names)
}

// noise is the standard deviation of what is added to one element of the observation.
type noise struct {
	element   int
	deviation float64
}

// addNoise comes before the field is added to the Spec. A noisy value has no bounds.
func (e *env) addNoise(key string, deviations []float64, field *msgs.Field) error {
	if err := e.checkCount(key, deviations, field.Size(), "numbers"); err != nil || len(deviations) == 0 {
		return err
	}
	for i := range field.Size() {
		e.noise = append(e.noise, noise{e.spec.Observation.Size() + i, pick(deviations, i)})
	}
	field.Low, field.High = nil, nil
	return nil
}

func (e *env) observeValue(key string, c observationConfig) (msgs.Field, error) {
	if c.Name == "" {
		return msgs.Field{}, e.errorf(key, "an observation with a value needs a name")
	}
	v, err := e.compile(e.program, key+".value", c.Value)
	e.observed = append(e.observed, output{key + ".value", fmt.Sprintf("the observation %q", c.Name), v.Data})
	return msgs.Field{Shape: []int{len(v.Data)}}, err
}

func (e *env) observeTool(key, part string) (msgs.Field, error) {
	field, source, err := cartesian.Observation(part)
	switch {
	case e.tool == nil:
		return field, e.errorf(key, "to observe the tool, name it in a [tool] table")
	case err != nil:
		return field, e.errorf(key, "%w", err)
	}
	v, err := e.compile(e.program, key, expression(source))
	e.observed = append(e.observed, output{key, "the tool's " + part, v.Data})
	return field, err
}

func (e *env) observeObjects(key string, s source) (msgs.Field, error) {
	field := msgs.Field{Name: s.field}
	var units []string
	for _, m := range e.def.expand(key+"."+s.key, s.names...) {
		at, name := m.key, m.name
		id, err := e.findAt(at, s.kind, name)
		if err != nil {
			return field, err
		}
		data := s.view(id)
		e.observed = append(e.observed, output{at, fmt.Sprintf("the %s %q", s.kind, name), data})
		field.Names = append(field.Names, elementNames(name, len(data))...)
		units = append(units, s.unit(id))
		if s.key == "joints" && len(data) == 1 && e.model.JntLimited[id] {
			field.Low = append(field.Low, float32(e.model.JntRange[2*id]))
			field.High = append(field.High, float32(e.model.JntRange[2*id+1]))
		}
	}
	field.Shape, field.Unit = []int{len(field.Names)}, common(units)
	if len(field.Low) != len(field.Names) {
		field.Low, field.High = nil, nil
	}
	return field, nil
}

// elementNames gives "elbow" for one number, "tip.x" among three, and "base.0" otherwise.
func elementNames(name string, size int) []string {
	if size == 1 {
		return []string{name}
	}
	names := make([]string, size)
	for i := range names {
		if names[i] = name + "." + strconv.Itoa(i); size == len(axes) {
			names[i] = name + "." + axes[i]
		}
	}
	return names
}

// common returns the value that all share, or else the zero value.
func common[T comparable](values []T) (shared T) {
	if distinct := slices.Compact(slices.Clone(values)); len(distinct) == 1 {
		return distinct[0]
	}
	return shared
}

// addField checks a field's names, so that a clash is reported at its line, and appends it.
func (e *env) addField(fields *msgs.Fields, key string, field msgs.Field, names []string) error {
	field.Type = msgs.Float32
	if len(names) > 0 {
		field.Names = nil
		for _, m := range e.def.expand("", names...) {
			field.Names = append(field.Names, m.name)
		}
		if len(field.Names) != field.Size() {
			return e.errorf(key+".names", "%d names for %d numbers", len(field.Names), field.Size())
		}
	}
	for i, name := range field.Names {
		if slices.Contains(field.Names[:i], name) {
			return e.errorf(key, "%q appears twice in the field %q", name, field.Name)
		}
	}
	if slices.ContainsFunc(*fields, func(other msgs.Field) bool { return other.Name == field.Name }) {
		return e.errorf(key+".name", "two fields are named %q; give this one another name", field.Name)
	}
	*fields = append(*fields, field)
	return nil
}
