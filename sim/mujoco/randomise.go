package mujoco

import (
	"slices"
	"strconv"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/native/mj"
)

// factor scales some of the model's numbers by one draw each episode.
type factor struct {
	low, high float64
	drawn     []float64 // one number
	targets   []*float64
	originals []float64
}

func (e *env) buildFactors() error {
	for i, c := range e.def.Randomise {
		key := "randomise." + strconv.Itoa(i)
		name, span, kind, object := "mass", c.Mass, mj.Body, c.Body
		if c.Friction != nil {
			name, span, kind, object = "friction", c.Friction, mj.Geom, c.Geom
		} else if c.Damping != nil {
			name, span, kind, object = "damping", c.Damping, mj.Joint, c.Joint
		}
		if countSet(c.Mass, c.Friction, c.Damping) != 1 || countSet(c.Body, c.Geom, c.Joint) != 1 || object == "" {
			return e.errorf(key, "[[randomise]] takes one pair: body and mass, geom and friction, or joint and damping")
		}
		if !(span[0] > 0 && span[0] <= span[1] && finite.AsFloat32(span[1])) {
			return e.errorf(key+"."+name,
				"%s must be a range of factors above 0, low before high, such as [0.8, 1.2]", name)
		}
		id, err := e.findAt(key+"."+kind.String(), kind, object)
		if err != nil {
			return err
		}
		f := factor{low: span[0], high: span[1], drawn: make([]float64, 1)}
		for _, values := range e.scaledBy(kind, id) {
			for j := range values {
				f.targets, f.originals = append(f.targets, &values[j]), append(f.originals, values[j])
			}
		}
		if slices.Max(f.originals) == 0 {
			return e.errorf(key+"."+name,
				"the %s %q has no %s in the model, so a factor would change nothing", kind, object, name)
		}
		if slices.ContainsFunc(e.factors, func(other factor) bool { return other.targets[0] == f.targets[0] }) {
			return e.errorf(key, "the %s of %q is randomised twice", name, object)
		}
		e.factors, e.memory = append(e.factors, f), append(e.memory, f.drawn)
	}
	return nil
}

func (e *env) scaledBy(kind mj.Kind, id int) [][]float64 {
	m := e.model
	switch kind {
	case mj.Body:
		return [][]float64{m.BodyMass[id:][:1], m.BodyInertia[3*id:][:3]}
	case mj.Geom:
		return [][]float64{m.GeomFriction[3*id:][:3]}
	}
	_, size := m.JointSize(id)
	return [][]float64{m.DofDamping[m.JntDofadr[id]:][:size]}
}

func (e *env) drawFactors() {
	for _, f := range e.factors {
		f.drawn[0] = f.low + (f.high-f.low)*e.scope.Random.Float64()
	}
}

// applyFactors writes the draws into the model. It overwrites the physics state.
func (e *env) applyFactors() error {
	if len(e.factors) == 0 {
		return nil
	}
	for _, f := range e.factors {
		for i, target := range f.targets {
			*target = f.originals[i] * f.drawn[0]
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
