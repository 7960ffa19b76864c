package launch

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/config/tomlfile"
)

// Arg is an argument of a launch file.
type Arg struct {
	Name string `toml:"-"`
	Doc  string `toml:"doc"`
	// Default is a TOML value, before substitution. An argument without one is required.
	Default any `toml:"default"`
	// Choices, if there are any, are all that the argument may be.
	Choices []string `toml:"choices"`
}

// Args lists the arguments of a launch file, in the file's order.
func Args(file string) ([]Arg, error) {
	from, err := find("", file)
	if err != nil {
		return nil, err
	}
	if from.isROS() {
		return rosArgs(from.path)
	}
	parsed, err := from.parse()
	if err != nil {
		return nil, from.explainROS2(err, nil)
	}
	return declaredArgs(parsed)
}

// ParseArgs reads the name:=value words of a command line.
func ParseArgs(words []string) (map[string]string, error) {
	args := map[string]string{}
	for _, word := range words {
		name, value, found := strings.Cut(word, ":=")
		if !found || name == "" {
			return nil, inputerr.Errorf("%q is not a launch argument; write name:=value", word)
		}
		if _, repeated := args[name]; repeated {
			return nil, inputerr.Errorf("the argument %s is given twice", name)
		}
		args[name] = value
	}
	return args, nil
}

func declaredArgs(file *tomlfile.File) ([]Arg, error) {
	table, isTable := file.Values["args"].(map[string]any)
	if !isTable && file.Values["args"] != nil {
		return nil, file.Errorf("args", "args must be a table, written [args]")
	}
	var args []Arg
	for _, name := range sortedKeys(table) {
		var long struct {
			Arg
			Required *bool `toml:"required"`
		}
		key := "args." + name
		if keys, isLong := table[name].(map[string]any); !isLong {
			long.Default = table[name]
		} else if err := tomlfile.Apply(keys, &long); err != nil {
			return nil, file.Locate(key, err)
		}
		if long.Required != nil && *long.Required != (long.Default == nil) {
			return nil, file.Errorf(key, "the argument %s must either be required or have a default", name)
		}
		long.Name = name
		args = append(args, long.Arg)
	}
	slices.SortStableFunc(args, func(a, b Arg) int {
		return cmp.Compare(file.Line("args."+a.Name), file.Line("args."+b.Name))
	})
	return args, nil
}

// bind takes the given arguments, which the file or command line at caller passed.
func (s *scope) bind(given map[string]any, caller place) error {
	declared, err := declaredArgs(s.file)
	if err != nil {
		return err
	}
	for _, arg := range declared {
		s.declared[arg.Name] = arg
	}
	var problems []error
	for _, name := range sortedKeys(given) {
		if _, known := s.declared[name]; !known {
			hint := suggest.Hint(name, sortedKeys(s.declared))
			problems = append(problems, caller.child(name).errorf("%s has no argument %q%s", s.file.Path, name, hint))
		}
		s.args[name] = given[name]
	}
	for _, arg := range declared {
		if arg.Default == nil && given[arg.Name] == nil {
			how := "give it as " + arg.Name + ":=VALUE"
			if caller.file != nil {
				how = "give it in the args of the include at " + caller.String()
			}
			what := strings.TrimSuffix(arg.Name+" ("+arg.Doc+")", " ()")
			problems = append(problems, s.file.Errorf("args."+arg.Name, "the argument %s is required; %s", what, how))
		}
	}
	if len(problems) > 0 {
		return errors.Join(problems...)
	}
	for _, arg := range declared {
		value, err := s.arg(arg.Name)
		if err != nil {
			return s.file.Errorf("args."+arg.Name, "%w", err)
		}
		if len(arg.Choices) > 0 && !slices.Contains(arg.Choices, text(value)) {
			hint := suggest.Hint(text(value), arg.Choices)
			return s.file.Errorf("args."+arg.Name, "the argument %s cannot be %q%s", arg.Name, text(value), hint)
		}
	}
	return nil
}

// arg returns an argument's value. A default is expanded once, and may use other arguments.
func (s *scope) arg(name string) (any, error) {
	if value, known := s.args[name]; known {
		return value, nil
	}
	declared, known := s.declared[name]
	switch {
	case !known:
		return nil, fmt.Errorf("[args] does not declare %q%s", name, suggest.Hint(name, sortedKeys(s.declared)))
	case slices.Contains(s.expanding, name):
		return nil, fmt.Errorf("the default of %s depends on itself", name)
	case len(s.expanding) >= maxDepth:
		return nil, fmt.Errorf("defaults depend on one another more than %d deep", maxDepth)
	}
	s.expanding = append(s.expanding, name)
	value, err := s.expand("", declared.Default)
	s.expanding = s.expanding[:len(s.expanding)-1]
	if err != nil {
		return nil, errors.New(err.Error()) // without the key, which is not one of the caller's table
	}
	s.args[name] = value
	return value, nil
}

// text spells a value as a command line would.
func text(value any) string {
	if words, ok := value.([]string); ok {
		return strings.Join(words, ",")
	}
	items, isList := value.([]any)
	if !isList {
		return fmt.Sprint(value)
	}
	words := make([]string, len(items))
	for i, item := range items {
		words[i] = text(item)
	}
	return strings.Join(words, ",")
}

func sortedKeys[V any](table map[string]V) []string { return slices.Sorted(maps.Keys(table)) }
