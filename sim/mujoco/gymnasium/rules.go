package gymnasium

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/msgs"
)

// rules are what sets one task apart. They read MuJoCo's memory in place.
type rules struct {
	scatter       func() // moves the initial state to a random start
	observation   []reading
	reward        []term
	travelled     func() float64 // the x coordinate whose rate is the forward speed; optional
	healthy       func() bool    // false ends the episode; optional
	readsContacts bool           // CfrcExt must be computed after each step
}

// reading is one field of the observation: through(values - origin).
type reading struct {
	name    string
	names   []string
	values  []float64
	origin  []float64             // optional
	through func(float64) float64 // optional
}

func (r reading) field() msgs.Field {
	return msgs.Field{Name: r.name, Shape: []int{len(r.values)}, Type: msgs.Float32, Names: slices.Clone(r.names)}
}

func (r reading) appendTo(observation []float32) []float32 {
	for i, v := range r.values {
		if r.origin != nil {
			v -= r.origin[i]
		}
		if r.through != nil {
			v = r.through(v)
		}
		observation = append(observation, float32(v))
	}
	return observation
}

// cut keeps the elements from first up to end.
func (r reading) cut(first, end int) reading {
	r.names, r.values = r.names[first:end], r.values[first:end]
	return r
}

func (r reading) from(first int) reading { return r.cut(first, len(r.values)) }

func (r reading) as(name string, through func(float64) float64) reading {
	r.name, r.through = name, through
	return r
}

func (r reading) clipped(limit float64) reading {
	return r.as(r.name, func(v float64) float64 { return clip(v, limit) })
}

func (e *env) positions() reading {
	return reading{name: "joint_position", values: e.d.Qpos, names: e.jointNames("x", "y", "z", "qw", "qx", "qy", "qz")}
}

func (e *env) velocities() reading { return e.perDegree("joint_velocity", e.d.Qvel) }

// perDegree reads an array with one element per degree of freedom.
func (e *env) perDegree(name string, values []float64) reading {
	return reading{name: name, values: values, names: e.jointNames("x", "y", "z", "rx", "ry", "rz")}
}

// jointNames lists the joints, with a free one spelt out as the given coordinates.
func (e *env) jointNames(free ...string) []string {
	var names []string
	for i, name := range e.m.Names(mj.Joint) {
		if e.m.JntType[i] != mj.FreeJoint {
			names = append(names, name)
			continue
		}
		for _, coordinate := range free {
			names = append(names, name+"_"+coordinate)
		}
	}
	return names
}

// body reads the position of a body. The models are pinned, so the name is known to be there.
func (e *env) body(name string) reading {
	id := slices.Index(e.m.Names(mj.Body), name)
	return reading{name: name, names: []string{"x", "y", "z"}, values: e.d.Xpos[3*id : 3*id+3]}
}

// term is one part of the reward.
type term struct {
	name  string
	value func() float64
}

func (e *env) forwardReward(weight float64) term {
	return term{"forward", func() float64 { return weight * e.speed }}
}

func (e *env) controlCost(weight float64) term {
	return term{"control", func() float64 { return -weight * floats.Dot(e.d.Ctrl, e.d.Ctrl) }}
}

func (e *env) survivalReward(reward float64) term {
	return term{"survive", func() float64 {
		if e.alive {
			return reward
		}
		return 0
	}}
}

func distanceCost(name string, weight float64, a, b reading) term {
	return term{name, func() float64 { return -weight * floats.Distance(a.values, b.values, 2) }}
}

func (e *env) addUniform(values []float64, scale float64) {
	for i := range values {
		values[i] += e.random.Uniform(-scale, scale)
	}
}

// uniformStart scatters positions and velocities alike.
func (e *env) uniformStart(scale float64) func() {
	return func() {
		e.addUniform(e.d.Qpos, scale)
		e.addUniform(e.d.Qvel, scale)
	}
}

// normalStart scatters positions uniformly, and velocities normally.
func (e *env) normalStart(scale float64) func() {
	return func() {
		e.addUniform(e.d.Qpos, scale)
		for i := range e.d.Qvel {
			e.d.Qvel[i] = scale * e.random.Normal()
		}
	}
}

func clip(v, limit float64) float64 { return min(max(v, -limit), limit) }

func allWithin(values []float64, limit float64) bool { return floats.Norm(values, math.Inf(1)) < limit }
