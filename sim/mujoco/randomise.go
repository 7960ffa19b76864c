package mujoco

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/formula"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/native/mj"
)

// property is something of an object that [[randomise]] can vary.
type property struct {
	name string
	span *[2]float64 // nil unless the entry gives it
	kind mj.Kind
	adds bool // the draw is added to each number, which gets one of its own; otherwise it is a factor on them all
	// numbers lists what a draw changes. An actuator's id is its element of the action.
	numbers func(id int) []*float64
}

func (e *env) properties(c randomiseConfig) []property {
	m := e.model
	ofDofs := func(array []float64) func(int) []*float64 {
		return func(id int) []*float64 { return pointers(e.dofs(array, id)) }
	}
	var delay *[2]float64
	if c.Delay != nil {
		delay = &[2]float64{c.Delay[0].Seconds(), c.Delay[1].Seconds()}
	}
	return slices.DeleteFunc([]property{
		{"mass", c.Mass, mj.Body, false, func(id int) []*float64 {
			return pointers(m.BodyMass[id:][:1], m.BodyInertia[3*id:][:3])
		}},
		{"centre_of_mass", c.CentreOfMass, mj.Body, true, func(id int) []*float64 {
			return pointers(m.BodyIpos[3*id:][:3])
		}},
		{"friction", c.Friction, mj.Geom, false, func(id int) []*float64 {
			return pointers(m.GeomFriction[3*id:][:3])
		}},
		{"damping", c.Damping, mj.Joint, false, ofDofs(m.DofDamping)},
		{"armature", c.Armature, mj.Joint, false, ofDofs(m.DofArmature)},
		{"frictionloss", c.Frictionloss, mj.Joint, false, ofDofs(m.DofFrictionloss)},
		{"zero", c.Zero, mj.Joint, true, func(id int) []*float64 { return pointers(m.Qpos0[m.JntQposadr[id]:][:1]) }},
		{"kp", c.Kp, mj.Actuator, false, e.stiffness},
		{"kd", c.Kd, mj.Actuator, false, e.damping},
		{"strength", c.Strength, mj.Actuator, false, e.strength},
		{"delay", delay, mj.Actuator, true, func(i int) []*float64 { return []*float64{&e.actuators[i].lateness} }},
	}, func(p property) bool { return p.span == nil })
}

func (e *env) stiffness(element int) []*float64 {
	switch a := &e.actuators[element]; {
	case a.pd != nil:
		return []*float64{&a.pd.kpFactor}
	case e.model.Drive(a.id) == mj.PositionDrive:
		return pointers(e.model.Gain(a.id)[:1], e.model.Bias(a.id)[:2])
	}
	return nil
}

func (e *env) damping(element int) []*float64 {
	switch a := &e.actuators[element]; {
	case a.pd != nil:
		return []*float64{&a.pd.kdFactor}
	case e.model.Drive(a.id) == mj.PositionDrive:
		return pointers(e.model.Bias(a.id)[2:3])
	case e.model.Drive(a.id) == mj.VelocityDrive:
		return pointers(e.model.Gain(a.id)[:1], e.model.Bias(a.id)[2:3])
	}
	return nil
}

// strength scales an actuator's whole force, and so its limit too.
func (e *env) strength(element int) []*float64 {
	m, id := e.model, e.actuators[element].id
	if m.Drive(id) == mj.OtherDrive {
		return nil
	}
	return pointers(m.Gain(id)[:1], m.Bias(id)[:3], m.ActuatorForcerange[2*id:][:2])
}

// variation is one [[randomise]] entry: draws for each episode, and the numbers that they change.
type variation struct {
	property
	objects []int
	drawn   []float64
	targets []target
}

type target struct {
	number   *float64
	original float64
	draw     int
}

func (e *env) buildVariations() error {
	for i, c := range e.def.Randomise {
		key := "randomise." + strconv.Itoa(i)
		v, members, err := e.newVariation(key, c)
		if err != nil {
			return err
		}
		for _, m := range members {
			if err := e.addObject(key, &v, m, c.Together); err != nil {
				return err
			}
		}
		v.drawn = make([]float64, v.targets[len(v.targets)-1].draw+1)
		e.variations, e.memory = append(e.variations, v), append(e.memory, v.drawn)
		if c.Name != "" {
			if err := e.checkNewName(e.scope, key+".name", c.Name); err != nil {
				return err
			}
			e.scope.Values[c.Name] = formula.Value{Data: v.drawn}
		}
	}
	return nil
}

func (e *env) newVariation(key string, c randomiseConfig) (v variation, members []member, err error) {
	given := e.properties(c)
	objects := map[mj.Kind]string{mj.Body: c.Body, mj.Geom: c.Geom, mj.Joint: c.Joint, mj.Actuator: c.Actuator}
	if len(given) != 1 || countSet(c.Body, c.Geom, c.Joint, c.Actuator) != 1 || objects[given[0].kind] == "" {
		return v, nil, e.errorf(key, "[[randomise]] takes one pair: a body and mass or centre_of_mass, "+
			"a geom and friction, a joint and damping, armature, frictionloss or zero, "+
			"or an actuator and kp, kd, strength or delay")
	}
	v.property = given[0]
	low, high, at := v.span[0], v.span[1], key+"."+v.name
	switch ordered, longest := low <= high && finite.AsFloat32(high-low), maxSubsteps*e.model.Timestep(); {
	case !v.adds && !(ordered && low > 0 && finite.AsFloat32(high)):
		err = e.errorf(at, "%s must be a range of factors above 0, low before high, such as [0.8, 1.2]", v.name)
	case v.name == "delay" && !(ordered && low >= 0 && high <= longest):
		err = e.errorf(at, `delay must be a range from 0 to %v s, low before high, such as ["0ms", "20ms"]`, longest)
	case !ordered:
		err = e.errorf(at, "%s must be a range of shifts, low before high, such as [-0.02, 0.02]", v.name)
	}
	return v, e.def.expand(key+"."+v.kind.String(), objects[v.kind]), err
}

// addObject gives an object draws of its own, unless the entry's objects vary together.
func (e *env) addObject(key string, v *variation, m member, together bool) error {
	id, err := e.findVaried(v.kind, m)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(e.variations, func(other variation) bool {
		return other.name == v.name && slices.Contains(other.objects, id)
	}) {
		return e.errorf(key, "the %s of %q is randomised twice", v.name, m.name)
	}
	numbers, at := v.numbers(id), key+"."+v.name
	switch {
	case !v.adds && !slices.ContainsFunc(numbers, func(x *float64) bool { return *x != 0 }):
		return e.errorf(at, "the %s %q has no %s, so a factor would change nothing", v.kind, m.name, v.name)
	case v.name == "zero" && len(e.jointPosition(id)) != 1:
		return e.errorf(at, "only a hinge or a slide has a zero, and %q is neither", m.name)
	case v.name == "centre_of_mass" && !e.model.LoosenCentre(id):
		return e.errorf(at, `MuJoCo has fixed the centre of mass of %q at its origin; give the body simple="false"`,
			m.name)
	case v.name == "delay":
		e.allowLateness(&e.actuators[id], v.span[1])
	}
	first := 0
	if n := len(v.targets); n > 0 && !together {
		first = v.targets[n-1].draw + 1
	}
	for i, number := range numbers {
		t := target{number, *number, first}
		if v.adds {
			t.draw += i
		}
		v.targets = append(v.targets, t)
	}
	v.objects = append(v.objects, id)
	return nil
}

func (e *env) findVaried(kind mj.Kind, m member) (int, error) {
	if kind != mj.Actuator {
		return e.findAt(m.key, kind, m.name)
	}
	id, err := e.findActuator(m)
	element := slices.IndexFunc(e.actuators, func(a actuator) bool { return a.id == id })
	if element < 0 {
		hint := suggest.Hint(m.name, e.actuatorNames())
		err = cmp.Or(err, e.errorf(m.key, "no action uses an actuator named %q%s", m.name, hint))
	}
	return element, err
}

func (e *env) drawVariations() {
	for _, v := range e.variations {
		for i := range v.drawn {
			v.drawn[i] = v.span[0] + (v.span[1]-v.span[0])*e.scope.Random.Float64()
		}
	}
}

// applyVariations writes the draws into the model. It overwrites the physics state.
func (e *env) applyVariations() error {
	if len(e.variations) == 0 {
		return nil
	}
	// Two may change one number, as a servo's kp and strength do.
	for _, v := range e.variations {
		for _, t := range v.targets {
			*t.number = t.original
		}
	}
	for _, v := range e.variations {
		for _, t := range v.targets {
			if v.adds {
				*t.number += v.drawn[t.draw]
			} else {
				*t.number *= v.drawn[t.draw]
			}
		}
	}
	return e.physicsError(e.data.SetConst())
}

// countSet counts the values that are not zero.
func countSet[T comparable](values ...T) (n int) {
	var zero T
	for _, v := range values {
		if v != zero {
			n++
		}
	}
	return n
}
