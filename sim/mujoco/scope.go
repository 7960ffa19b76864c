package mujoco

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/formula"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/native/mj"
)

var (
	identifier = regexp.MustCompile(`^[\pL_][\pL\d_]*$`)
	reserved   = []string{
		"action", "step", "time", "success", "pi",
		"true", "false", "nil", "and", "or", "not", "in", "let", "if", "else",
	}
)

// buildScope gathers what expressions can name.
func (e *env) buildScope() error {
	d := e.data
	e.scope = formula.Scope{
		Values: map[string]formula.Value{
			"action": {Data: e.action}, "step": {Data: e.clock[:1]}, "time": {Data: e.clock[1:]},
		},
		Definitions: map[string]string{},
		Random:      rand.New(e.source),
		Lookups: map[string]formula.Lookup{
			"joint":          e.lookup(mj.Joint, e.jointPosition),
			"joint_velocity": e.lookup(mj.Joint, e.jointVelocity),
			"site":           e.lookup(mj.Site, rows(d.SiteXpos, 3)),
			"site_quat":      e.lookup(mj.Site, rows(d.SiteXquat, 4)),
			"body":           e.lookup(mj.Body, rows(d.Xpos, 3)),
			"body_quat":      e.lookup(mj.Body, rows(d.Xquat, 4)),
			"geom":           e.lookup(mj.Geom, rows(d.GeomXpos, 3)),
			"sensor":         e.lookup(mj.Sensor, e.sensor),
			"body_velocity":  {Names: 1, Find: e.bodyVelocity},
			"touching":       {Names: 2, Find: e.touching},
		},
	}
	for _, name := range slices.Sorted(maps.Keys(e.def.Define)) {
		if err := e.checkNewName(e.scope, "define."+name, name); err != nil {
			return err
		}
		e.scope.Definitions[name] = string(e.def.Define[name])
	}
	if e.def.Success != "" {
		e.scope.Definitions["success"] = string(e.def.Success)
	}
	return nil
}

func (e *env) checkNewName(scope formula.Scope, key, name string) error {
	_, isValue := scope.Values[name]
	_, isDefined := scope.Definitions[name]
	switch {
	case !identifier.MatchString(name):
		return e.errorf(key, "%q cannot be used in an expression; use letters, digits and _", name)
	case isValue || isDefined || slices.Contains(reserved, name):
		return e.errorf(key, "the name %q is taken", name)
	}
	return nil
}

// buildProgram compiles every definition, so that a mistake shows even in one that is unused.
func (e *env) buildProgram() error {
	e.program = formula.New(e.scope)
	for _, name := range slices.Sorted(maps.Keys(e.scope.Definitions)) {
		if _, err := e.compile(e.program, "define."+name, expression(name)); err != nil {
			return err
		}
	}
	return nil
}

// compile reports a mistake at the line where it stands, which may be that of a definition.
func (e *env) compile(p *formula.Program, key string, source expression) (formula.Value, error) {
	v, err := p.Compile(string(source))
	if inner, ok := errors.AsType[*formula.DefinitionError](err); ok {
		if key = inner.Name; key != "success" {
			key = "define." + key
		}
		if _, own := e.def.Demonstrator.Define[inner.Name]; own {
			key = "demonstrator." + key
		}
		err = inner.Err
	}
	if err != nil {
		return v, e.errorf(key, "%s: %w", lastPart(key), err)
	}
	return v, nil
}

// sized compiles an expression that must give one of the given numbers of values.
func (e *env) sized(p *formula.Program, key string, source expression, sizes ...int) (output, error) {
	v, err := e.compile(p, key, source)
	if err == nil && !slices.Contains(sizes, len(v.Data)) {
		wanted := strings.ReplaceAll(strings.Trim(fmt.Sprint(sizes), "[]"), " ", " or ")
		err = e.errorf(key, "%s gives %d number(s), and must give %s", lastPart(key), len(v.Data), wanted)
	}
	return output{key, lastPart(key), v.Data}, err
}

func (e *env) condition(p *formula.Program, key string, source expression) (output, error) {
	v, err := e.compile(p, key, source)
	if err == nil && !v.Condition {
		err = e.errorf(key, "%s must be a condition, such as x < 0.1, not a number", lastPart(key))
	}
	return output{key, lastPart(key), v.Data}, err
}

func lastPart(key string) string { return key[strings.LastIndexByte(key, '.')+1:] }

// find returns an object's id, or an error that offers the nearest name.
func (e *env) find(kind mj.Kind, name string) (int, error) {
	id, err := e.model.ID(kind, name)
	if err != nil {
		named := slices.DeleteFunc(e.model.Names(kind), func(name string) bool { return name == "" })
		return 0, fmt.Errorf("%w%s", err, suggest.Hint(name, named))
	}
	return id, nil
}

// findAt is find for a name that stands at a key of the file.
func (e *env) findAt(key string, kind mj.Kind, name string) (int, error) {
	id, err := e.find(kind, name)
	if err != nil {
		return 0, e.errorf(key, "%w", err)
	}
	return id, nil
}

func (e *env) lookup(kind mj.Kind, view func(id int) []float64) formula.Lookup {
	return formula.Lookup{Names: 1, Find: func(names []string) (formula.Value, func(), error) {
		id, err := e.find(kind, names[0])
		if err != nil {
			return formula.Value{}, nil, err
		}
		return formula.Value{Data: view(id)}, nil, nil
	}}
}

func rows(array []float64, width int) func(id int) []float64 {
	return func(id int) []float64 { return array[id*width:][:width] }
}

func (e *env) jointPosition(id int) []float64 {
	size, _ := e.model.JointSize(id)
	return e.data.Qpos[e.model.JntQposadr[id]:][:size]
}

func (e *env) jointVelocity(id int) []float64 {
	_, size := e.model.JointSize(id)
	return e.data.Qvel[e.model.JntDofadr[id]:][:size]
}

func (e *env) sensor(id int) []float64 {
	return e.data.Sensordata[e.model.SensorAdr[id]:][:e.model.SensorDim[id]]
}

// bodyVelocity is the velocity of a body's origin. MuJoCo keeps it at the centre of mass of its tree.
func (e *env) bodyVelocity(names []string) (formula.Value, func(), error) {
	id, err := e.find(mj.Body, names[0])
	if err != nil {
		return formula.Value{}, nil, err
	}
	spin, linear := e.data.Cvel[6*id:], e.data.Cvel[6*id+3:]
	origin, centre := e.data.Xpos[3*id:], e.data.SubtreeCom[3*e.model.BodyRootid[id]:]
	out := make([]float64, 3)
	return formula.Value{Data: out}, func() {
		for i := range out {
			j, k := (i+1)%3, (i+2)%3
			out[i] = linear[i] + spin[j]*(origin[k]-centre[k]) - spin[k]*(origin[j]-centre[j])
		}
	}, nil
}

// touching tells whether two geoms or bodies are in contact.
func (e *env) touching(names []string) (formula.Value, func(), error) {
	a, errA := e.geomsOf(names[0])
	b, errB := e.geomsOf(names[1])
	if err := errors.Join(errA, errB); err != nil {
		return formula.Value{}, nil, err
	}
	out := make([]float64, 1)
	return formula.Value{Data: out, Condition: true}, func() {
		out[0] = 0
		for i := range e.data.Contacts() {
			g, touches := e.data.Contact(i)
			if touches && min(g[0], g[1]) >= 0 && (a[g[0]] && b[g[1]] || a[g[1]] && b[g[0]]) {
				out[0] = 1
			}
		}
	}, nil
}

// geomsOf marks the geom of a name, and the geoms of the body of that name.
func (e *env) geomsOf(name string) ([]bool, error) {
	geoms, bodies := e.model.Names(mj.Geom), e.model.Names(mj.Body)
	marked := make([]bool, len(geoms))
	var known []string
	for id, geom := range geoms {
		body := bodies[e.model.GeomBodyid[id]]
		marked[id] = name != "" && (geom == name || body == name)
		known = append(known, geom, body)
	}
	if !slices.Contains(marked, true) {
		known = slices.Compact(slices.Sorted(slices.Values(known)))
		known = slices.DeleteFunc(known, func(name string) bool { return name == "" })
		hint := suggest.Hint(name, known)
		return nil, fmt.Errorf("the model has no geom, and no body with geoms, named %q%s", name, hint)
	}
	return marked, nil
}
