package mujoco

import (
	"cmp"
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
	e.scope = formula.Scope{
		Values: map[string]formula.Value{
			"action": {Data: e.action}, "step": {Data: e.clock[:1]}, "time": {Data: e.clock[1:]},
		},
		Definitions: map[string]string{},
		Random:      rand.New(e.source),
		Lookups:     e.lookups(),
	}
	if e.def.CurriculumSteps != nil {
		e.scope.Values["difficulty"] = formula.Value{Data: e.difficulty[:]}
		e.memory = append(e.memory, e.difficulty[:])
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
	for _, w := range p.TakeWarnings() {
		e.warn(cmp.Or(e.definitionKey(w.Definition), key), w.Text)
	}
	if inner, ok := errors.AsType[*formula.DefinitionError](err); ok {
		key, err = e.definitionKey(inner.Name), inner.Err
	}
	if err != nil {
		return v, e.errorf(key, "%s: %w", lastPart(key), err)
	}
	return v, nil
}

func (e *env) definitionKey(name string) string {
	if _, own := e.def.Demonstrator.Define[name]; own {
		return "demonstrator.define." + name
	}
	if name == "" || name == "success" {
		return name
	}
	return "define." + name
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

// find returns an object's id, or an error that offers the nearest name. A group of one stands for its member.
func (e *env) find(kind mj.Kind, name string) (int, error) {
	members := e.def.expand("", name)
	if len(members) > 1 {
		return 0, fmt.Errorf("%q is a group of %d, where one %s is needed", name, len(members), kind)
	}
	name = members[0].name
	id, err := e.model.ID(kind, name)
	if err != nil {
		named := append(slices.DeleteFunc(e.model.Names(kind), isEmpty), slices.Sorted(maps.Keys(e.def.Group))...)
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
