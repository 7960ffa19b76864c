package rosmsg

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Path leads from a message to one of its parts, without looking names up again.
type Path struct {
	// Field describes what the path ends at. After an index, it is not an array.
	Field Field

	text  string
	steps []pathStep
}

type pathStep struct{ field, element int }

var stepPattern = regexp.MustCompile(`^\s*(\w+)(?:\[\s*(\d+)\s*\])?\s*$`)

// Path checks a path such as "pose.position.x" or "points[0].positions" against the type.
// The empty path is the whole message.
func (t *Type) Path(text string) (*Path, error) {
	p := &Path{Field: Field{Name: t.Name, Kind: Nested, Type: t, declared: t.Name}, text: text}
	if text == "" {
		return p, nil
	}
	for part := range strings.SplitSeq(text, ".") {
		if err := p.extend(part); err != nil {
			return nil, fmt.Errorf("field %q of %s: %w", text, t.Name, err)
		}
	}
	return p, nil
}

func (p *Path) extend(part string) error {
	parts := stepPattern.FindStringSubmatch(part)
	switch at := &p.Field; {
	case parts == nil:
		return fmt.Errorf("%q is not a name, or a name with an index such as position[0]", part)
	case at.Kind != Nested:
		return fmt.Errorf("%s is a %s, which has no fields", at.Name, at.declared)
	case at.Array:
		return fmt.Errorf("%s is an array; choose an element, such as %[1]s[0]", at.Name)
	}
	t := p.Field.Type
	step := pathStep{t.index(parts[1]), whole}
	if step.field < 0 {
		return fmt.Errorf("there is no %q; %s has %s", parts[1], t.Name, t.fieldNames())
	}
	f := t.Fields[step.field]
	if parts[2] != "" {
		if !f.Array {
			return fmt.Errorf("%s is a %s, not an array", f.Name, f.declared)
		}
		limit := max(f.Length, f.Bound)
		if limit == 0 {
			values, _ := f.elementCost()
			limit = min(maxValues/max(values, 1), MaxSize/max(f.elementHeld(), 1))
		}
		var err error
		if step.element, err = strconv.Atoi(parts[2]); err != nil || step.element >= limit {
			return fmt.Errorf("%s is a %s, whose indexes end at %d", f.Name, f.declared, limit-1)
		}
		f.Array, f.Length, f.Bound, f.declared = false, 0, 0, f.base
	}
	p.Field, p.steps = f, append(p.steps, step)
	return nil
}

func (p *Path) String() string { return p.text }

// Get returns the part of m, or the zero Value if an array on the way is too short.
func (p *Path) Get(m *Message) Value { return p.follow(m, false) }

// Make is Get for a message to be sent: it lengthens the arrays on the way.
func (p *Path) Make(m *Message) Value { return p.follow(m, true) }

func (p *Path) follow(m *Message, grow bool) Value {
	v := m.Value
	for _, step := range p.steps {
		v = v.FieldAt(step.field)
		if step.element == whole {
			continue
		}
		if grow && v.IsArray() && v.Len() <= step.element {
			v.node.resize(step.element + 1)
		}
		v = v.Index(step.element)
	}
	return v
}

// Count is how many numbers the path leads to, or -1 if that differs from message to message.
func (p *Path) Count() int { return p.Field.count() }
