package mujoco

import (
	"errors"
	"fmt"
	"slices"

	"github.com/stride-rl/stride/internal/config/formula"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/native/mj"
)

type triple = [3]float64

// lookups returns the functions by which expressions read the simulation.
func (e *env) lookups() map[string]formula.Lookup {
	m, d := e.model, e.data
	all := map[string]formula.Lookup{
		"joint":          e.viewed(mj.Joint, e.jointPosition),
		"joint_velocity": e.viewed(mj.Joint, e.jointVelocity),
		"torque":         e.viewed(mj.Joint, func(id int) []float64 { return e.dofs(d.QfrcActuator, id) }),
		"site":           e.viewed(mj.Site, rows(d.SiteXpos, 3)),
		"site_quat":      e.viewed(mj.Site, rows(d.SiteXquat, 4)),
		"body":           e.viewed(mj.Body, rows(d.Xpos, 3)),
		"body_quat":      e.viewed(mj.Body, rows(d.Xquat, 4)),
		"geom":           e.viewed(mj.Geom, rows(d.GeomXpos, 3)),
		"sensor":         e.viewed(mj.Sensor, e.sensor),

		"body_velocity": e.computed(mj.Body, e.bodyVelocity),
		"site_velocity": e.computed(mj.Site, func(id int) triple {
			return e.pointVelocity(int(m.SiteBodyid[id]), d.SiteXpos[3*id:])
		}),
		"geom_velocity": e.computed(mj.Geom, func(id int) triple {
			return e.pointVelocity(int(m.GeomBodyid[id]), d.GeomXpos[3*id:])
		}),

		"gravity":                e.local(func(int) triple { return triple{0, 0, -1} }),
		"local_velocity":         e.local(e.bodyVelocity),
		"local_angular_velocity": e.local(func(id int) triple { return triple(d.Cvel[6*id:]) }),

		"touching":      e.between(e.touching),
		"contact_force": e.between(e.contactForce),
	}
	for name, single := range all {
		all[name] = e.overGroup(single)
	}
	return all
}

// viewed is a lookup of numbers that MuJoCo keeps.
func (e *env) viewed(kind mj.Kind, view func(id int) []float64) formula.Lookup {
	return formula.Lookup{Names: 1, Find: func(names []string) (formula.Value, func(), error) {
		id, err := e.find(kind, names[0])
		if err != nil {
			return formula.Value{}, nil, err
		}
		return formula.Value{Data: view(id)}, nil, nil
	}}
}

// computed is a lookup of a vector that is worked out on every step.
func (e *env) computed(kind mj.Kind, compute func(id int) triple) formula.Lookup {
	return formula.Lookup{Names: 1, Find: func(names []string) (formula.Value, func(), error) {
		id, err := e.find(kind, names[0])
		if err != nil {
			return formula.Value{}, nil, err
		}
		out := new(triple)
		return formula.Value{Data: out[:]}, func() { *out = compute(id) }, nil
	}}
}

// local is a lookup of a vector of the world's frame, in that of a body.
func (e *env) local(inWorld func(body int) triple) formula.Lookup {
	return e.computed(mj.Body, func(body int) (out triple) {
		v, axes := inWorld(body), e.data.Xmat[9*body:]
		for i := range out {
			out[i] = axes[i]*v[0] + axes[3+i]*v[1] + axes[6+i]*v[2]
		}
		return out
	})
}

func rows(array []float64, width int) func(id int) []float64 {
	return func(id int) []float64 { return array[id*width:][:width] }
}

func (e *env) jointPosition(id int) []float64 {
	size, _ := e.model.JointSize(id)
	return e.data.Qpos[e.model.JntQposadr[id]:][:size]
}

func (e *env) jointVelocity(id int) []float64 { return e.dofs(e.data.Qvel, id) }

// dofs returns a joint's part of an array that has a number for each degree of freedom.
func (e *env) dofs(array []float64, joint int) []float64 {
	_, size := e.model.JointSize(joint)
	return array[e.model.JntDofadr[joint]:][:size]
}

func (e *env) sensor(id int) []float64 {
	e.readsSensors, e.readsForces = true, e.readsForces || e.model.SensesForces(id)
	return e.data.Sensordata[e.model.SensorAdr[id]:][:e.model.SensorDim[id]]
}

func (e *env) bodyVelocity(id int) triple { return e.pointVelocity(id, e.data.Xpos[3*id:]) }

// pointVelocity is that of a point on a body. MuJoCo keeps the body's at the centre of mass of its tree.
func (e *env) pointVelocity(body int, point []float64) (out triple) {
	spin, linear := e.data.Cvel[6*body:], e.data.Cvel[6*body+3:]
	centre := e.data.SubtreeCom[3*e.model.BodyRootid[body]:]
	for i := range out {
		j, k := (i+1)%3, (i+2)%3
		out[i] = linear[i] + spin[j]*(point[k]-centre[k]) - spin[k]*(point[j]-centre[j])
	}
	return out
}

// sides marks two sets of geoms.
type sides struct{ a, b []bool }

// between is a lookup of the contacts between two geoms or bodies.
func (e *env) between(find func(sides) (formula.Value, func())) formula.Lookup {
	return formula.Lookup{Names: 2, Find: func(names []string) (formula.Value, func(), error) {
		a, errA := e.geomsOf(names[0])
		b, errB := e.geomsOf(names[1])
		if err := errors.Join(errA, errB); err != nil {
			return formula.Value{}, nil, err
		}
		v, step := find(sides{a, b})
		return v, step, nil
	}}
}

// sense is 1 if contact i is of b's geom with a's, in that order, -1 if of a's with b's, and otherwise 0.
func (s sides) sense(d *mj.Data, i int) float64 {
	switch g, touches := d.Contact(i); {
	case !touches || min(g[0], g[1]) < 0:
	case s.a[g[1]] && s.b[g[0]]:
		return 1
	case s.a[g[0]] && s.b[g[1]]:
		return -1
	}
	return 0
}

func (e *env) touching(s sides) (formula.Value, func()) {
	out := make([]float64, 1)
	return formula.Value{Data: out, Condition: true}, func() {
		out[0] = 0
		for i := range e.data.Contacts() {
			if s.sense(e.data, i) != 0 {
				out[0] = 1
			}
		}
	}
}

// contactForce is the whole force of b on a, in the world's frame.
func (e *env) contactForce(s sides) (formula.Value, func()) {
	e.readsForces = true
	out := make([]float64, 3)
	return formula.Value{Data: out}, func() {
		clear(out)
		for i := range e.data.Contacts() {
			if sense := s.sense(e.data, i); sense != 0 {
				for j, force := range e.data.ContactForce(i) {
					out[j] += sense * force
				}
			}
		}
	}
}

// geomsOf marks the geom of a name and the geoms of the body of that name, or those of all a group's members.
func (e *env) geomsOf(name string) ([]bool, error) {
	geoms, bodies := e.model.Names(mj.Geom), e.model.Names(mj.Body)
	known := slices.Clone(geoms)
	for _, body := range e.model.GeomBodyid {
		known = append(known, bodies[body])
	}
	known = slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(known))), isEmpty)
	marked := make([]bool, len(geoms))
	for _, m := range e.def.expand("", name) {
		if !slices.Contains(known, m.name) {
			hint := suggest.Hint(m.name, known)
			return nil, fmt.Errorf("the model has no geom, and no body with geoms, named %q%s", m.name, hint)
		}
		for id, geom := range geoms {
			marked[id] = marked[id] || geom == m.name || bodies[e.model.GeomBodyid[id]] == m.name
		}
	}
	return marked, nil
}

func isEmpty(name string) bool { return name == "" }
