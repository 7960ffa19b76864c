package rosmsg

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Parse reads the definition of the named type ("package/Type" or "package/msg/Type"). The types
// that it uses follow it in the text, as bags hold them: each after a line of equals signs and
// "MSG: package/Type". Common types that the text leaves out are taken from those built in.
func Parse(dialect Dialect, name, definition string) (*Type, error) {
	if len(definition) > MaxDefinition {
		const problem = "the definition of %s has %d bytes; the limit is %d"
		return nil, fmt.Errorf(problem, name, len(definition), MaxDefinition)
	}
	name, err := shortName(name)
	if err != nil {
		return nil, err
	}
	sections, err := splitSections(name, definition)
	if err != nil {
		return nil, err
	}
	return newResolver(dialect, sections).resolve(name, nil)
}

// source is the text of one type, and where messages say that it is.
type source struct {
	text  string
	place string
}

var (
	typeNamePattern = regexp.MustCompile(`^([A-Za-z]\w*)(?:/msg|/srv|/action)?/([A-Za-z]\w*)$`)
	separator       = regexp.MustCompile(`(?m)^={3,}[ \t\r]*$\n?`)
)

func shortName(name string) (string, error) {
	parts := typeNamePattern.FindStringSubmatch(name)
	if parts == nil {
		return "", fmt.Errorf("%q is not a message type such as sensor_msgs/JointState", name)
	}
	return parts[1] + "/" + parts[2], nil
}

func splitSections(name, definition string) (map[string]source, error) {
	sections := map[string]source{}
	texts := separator.Split(strings.TrimPrefix(definition, "\ufeff"), -1)
	for i, text := range texts {
		if i < len(texts)-1 {
			text = strings.TrimSuffix(text, "\n")
		}
		section := name
		if i > 0 {
			var title string
			title, text, _ = strings.Cut(strings.TrimLeft(text, " \t\r\n"), "\n")
			title, found := strings.CutPrefix(title, "MSG:")
			var err error
			if section, err = shortName(strings.TrimSpace(title)); err != nil || !found {
				const problem = `the definition of %s has %.60q where "MSG: package/Type" should be`
				return nil, fmt.Errorf(problem, name, title)
			}
		}
		if _, repeated := sections[section]; !repeated {
			sections[section] = source{text, section}
		}
	}
	return sections, nil
}

// resolver turns texts into types, and makes each type once.
type resolver struct {
	dialect Dialect
	sources map[string]source
	types   map[string]*Type
}

func newResolver(dialect Dialect, sources map[string]source) *resolver {
	return &resolver{dialect, sources, map[string]*Type{}}
}

// resolve returns the named type. Users lists the types that are waiting for it.
func (r *resolver) resolve(name string, users []string) (*Type, error) {
	if t := r.types[name]; t != nil {
		return t, nil
	}
	if slices.Contains(users, name) {
		return nil, fmt.Errorf("%s contains itself", name)
	}
	if len(users) >= maxDepth {
		return nil, fmt.Errorf("%s nests types more than %d deep", users[0], maxDepth)
	}
	src, found := r.sources[name]
	if !found {
		if src, found = builtins(r.dialect)[name]; !found {
			return nil, fmt.Errorf("there is no definition of %s", name)
		}
	}

	t := &Type{Name: name, Dialect: r.dialect, text: src.text}
	users = append(users, name)
	names := map[string]bool{}
	for i, line := range strings.Split(src.text, "\n") {
		member, err := r.addLine(t, strings.TrimSpace(line), users)
		if err == nil && member != "" && names[member] {
			err = fmt.Errorf("%q is declared twice", member)
		}
		if errors.As(err, new(lineError)) {
			return nil, err // the innermost place is the one to mend
		} else if err != nil {
			return nil, lineError{fmt.Errorf("%s, line %d: %w", src.place, i+1, err)}
		}
		names[member] = true
	}
	if err := t.measure(); err != nil {
		return nil, err
	}
	r.types[name] = t
	return t, nil
}

// lineError is an error that already says where it is.
type lineError struct{ error }

// linePattern matches a type, a name, an equals sign for a constant, and the rest.
var linePattern = regexp.MustCompile(`^([^\s#]+)\s+([A-Za-z]\w*)(?:\s*(=)|\s+|$|\b(#.*))\s*(.*)$`)

// addLine adds the field or constant on a line to t, and returns its name.
func (r *resolver) addLine(t *Type, line string, users []string) (string, error) {
	if line == "" || line[0] == '#' {
		return "", nil
	}
	parts := linePattern.FindStringSubmatch(line)
	if parts == nil {
		return "", fmt.Errorf("%.60q is not a type followed by a name", line)
	}
	f, err := r.field(parts[1], users)
	if err != nil {
		return "", err
	}
	f.Name = parts[2]
	rest := parts[5]
	// A ROS 1 string constant runs to the end of its line, hash signs and all.
	if constant := parts[3] != ""; !constant || f.Kind != String || r.dialect != ROS1 {
		rest = withoutComment(rest)
	}

	switch {
	case parts[3] != "":
		if f.Array || f.Kind == Nested {
			return "", fmt.Errorf("the constant %s must be a number, a bool or a string", f.Name)
		}
		if f.Kind != String {
			_, err = parseNumber(f.Kind, rest)
		}
		t.Constants = append(t.Constants, Constant{f.declared, f.Name, rest})
		return f.Name, err
	case rest != "" && r.dialect == ROS1:
		return "", fmt.Errorf("%.60q follows the field %s, but ROS 1 has no default values", rest, f.Name)
	case rest != "":
		if f.defaults, err = parseDefaults(&f, rest); err != nil {
			return "", fmt.Errorf("the default of %s: %w", f.Name, err)
		}
	}
	t.Fields = append(t.Fields, f)
	return f.Name, nil
}

var primitives = map[string]Kind{
	"bool":    Bool,
	"int8":    Int8,
	"uint8":   Uint8,
	"int16":   Int16,
	"uint16":  Uint16,
	"int32":   Int32,
	"uint32":  Uint32,
	"int64":   Int64,
	"uint64":  Uint64,
	"float32": Float32,
	"float64": Float64,
	"string":  String,
	"char":    Uint8,
	"byte":    Uint8,
}

// declarationPattern matches a base type, a string's bound, brackets, "<=" and a length.
var declarationPattern = regexp.MustCompile(`^([A-Za-z][\w/]*)(?:<=(\d+))?(\[(?:(<=)?(\d+))?\])?$`)

// field reads a type as a field declares it, such as "string<=8[<=4]".
func (r *resolver) field(declared string, users []string) (Field, error) {
	parts := declarationPattern.FindStringSubmatch(declared)
	if parts == nil {
		return Field{}, fmt.Errorf("%.60q is not a type", declared)
	}
	f := Field{declared: declared, base: parts[1], Kind: primitives[parts[1]], Array: parts[3] != ""}
	stringBound, stringErr := parseLength(parts[2])
	length, err := parseLength(parts[5])
	if err = errors.Join(stringErr, err); err != nil {
		return f, err
	}
	if f.StringBound = stringBound; parts[4] != "" {
		f.Bound = length
	} else {
		f.Length = length
	}

	ros1 := r.dialect == ROS1
	switch {
	case f.base == "wstring":
		return f, errors.New("wstring is not supported, because DDS vendors encode it differently")
	case f.StringBound > 0 && f.Kind != String:
		return f, fmt.Errorf("%q: only a string can have a bound outside brackets", declared)
	case ros1 && f.Bound+f.StringBound > 0:
		return f, fmt.Errorf("%q: ROS 1 has no bounded types", declared)
	case ros1 && f.base == "byte":
		f.Kind = Int8
	case ros1 && f.base == "time":
		f.Kind, f.Type = Nested, rosTime
	case ros1 && f.base == "duration":
		f.Kind, f.Type = Nested, rosDuration
	case f.Kind == 0:
		f.Kind = Nested
		f.Type, err = r.nested(f.base, users)
	}
	return f, err
}

// nested resolves a type's name as the last of users wrote it.
func (r *resolver) nested(name string, users []string) (*Type, error) {
	if !strings.Contains(name, "/") {
		pkg, _, _ := strings.Cut(users[len(users)-1], "/")
		if _, own := r.sources[pkg+"/Header"]; name == "Header" && (r.dialect == ROS1 || !own) {
			pkg = "std_msgs"
		}
		name = pkg + "/" + name
	}
	name, err := shortName(name)
	if err != nil {
		return nil, err
	}
	return r.resolve(name, users)
}
