package mujoco

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/stride-rl/stride/internal/config/formula"
	"github.com/stride-rl/stride/internal/native/mj"
)

// member is the name of one of the model's objects, and the key of the task file at which it stands.
type member struct{ key, name string }

func (def *definition) checkGroups() error {
	for _, name := range slices.Sorted(maps.Keys(def.Group)) {
		key, members := "group."+name, def.Group[name]
		if len(members) == 0 {
			return def.file.Errorf(key, "the group %q is empty", name)
		}
		for _, kind := range []mj.Kind{mj.Body, mj.Joint, mj.Geom, mj.Site, mj.Actuator, mj.Sensor} {
			if slices.Contains(def.model.Names(kind), name) {
				return def.file.Errorf(key, "the model has a %s named %q; give the group another name", kind, name)
			}
		}
		for i, m := range def.expand(key, name) {
			if _, nested := def.Group[m.name]; nested {
				return def.file.Errorf(m.key, "%q is a group, and groups hold only the model's names", m.name)
			}
			if slices.Contains(members[:i], m.name) {
				return def.file.Errorf(m.key, "%q appears twice in the group %q", m.name, name)
			}
		}
	}
	return nil
}

// expand replaces each group among the names at a key with its members.
func (def *definition) expand(key string, names ...string) (members []member) {
	for i, name := range names {
		group, isGroup := def.Group[name]
		if !isGroup {
			members = append(members, member{key + "." + strconv.Itoa(i), name})
		}
		for j, inner := range group {
			members = append(members, member{fmt.Sprintf("group.%s.%d", name, j), inner})
		}
	}
	return members
}

// overGroup lets a lookup's first name be that of a group. The members' results are then joined.
func (e *env) overGroup(single formula.Lookup) formula.Lookup {
	return formula.Lookup{Names: single.Names, Find: func(names []string) (formula.Value, func(), error) {
		var parts [][]float64
		var steps []func()
		members, points := e.def.expand("", names[0]), true
		for _, m := range members {
			v, step, err := single.Find(append([]string{m.name}, names[1:]...))
			if err != nil || len(members) == 1 {
				return v, step, err
			}
			if parts, points = append(parts, v.Data), points && len(v.Data) == 3; step != nil {
				steps = append(steps, step)
			}
		}
		sources := pointers(parts...)
		out := make([]float64, len(sources))
		return formula.Value{Data: out, Points: points}, func() {
			for _, step := range steps {
				step()
			}
			for i, source := range sources {
				out[i] = *source
			}
		}, nil
	}}
}

// pointers lists the places of all the numbers in some views.
func pointers(views ...[]float64) (all []*float64) {
	for _, view := range views {
		for i := range view {
			all = append(all, &view[i])
		}
	}
	return all
}
