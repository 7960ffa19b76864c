package launch

import (
	"cmp"
	"errors"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/launch/internal/substitute"
)

// scope is one file as it is being read, with what the includes above it pass down.
type scope struct {
	*loader
	source    source
	file      *tomlfile.File
	parent    *scope
	namespace string
	remaps    []*remapping

	declared  map[string]Arg
	args      map[string]any
	expanding []string
	commands  substitute.Commands
}

func (s *scope) open(given map[string]any, caller place) (err error) {
	if s.file, err = s.source.parse(); err != nil {
		return err
	}
	s.declared, s.args = map[string]Arg{}, map[string]any{}
	s.commands = substitute.Common(filepath.Dir(absolute(s.source.path)), map[string]string{})
	s.commands["arg"] = substitute.Word(func(name string) (string, error) {
		value, err := s.arg(name)
		return text(value), err
	})
	s.commands["eval"] = s.commands.Eval
	s.commands["fresh"] = func(parent string) (string, error) { return runfolder.Fresh(cmp.Or(parent, "runs")), nil }
	return s.bind(given, caller)
}

var wholeArg = regexp.MustCompile(`^\$\(arg +([^\s()]+)\)$`)

// expand substitutes in all the text within a value. Text that is nothing but an argument takes
// the argument's type. Errors are KeyErrors under key.
func (s *scope) expand(key string, value any) (expanded any, err error) {
	if s.work++; s.work > maxWork {
		return nil, tomlfile.KeyErrorf(key, "the launch expands to more than the limit of %d values", maxWork)
	}
	under := func(name string) string { return strings.TrimPrefix(key+"."+name, ".") }
	switch value := value.(type) {
	case string:
		if match := wholeArg.FindStringSubmatch(value); match != nil {
			expanded, err = s.arg(match[1])
		} else {
			expanded, err = s.commands.Expand(value)
		}
		s.work += count(expanded)
		if err != nil {
			return nil, tomlfile.KeyErrorf(key, "%w", err)
		}
		return expanded, nil
	case []any:
		items := make([]any, len(value))
		for i, item := range value {
			if items[i], err = s.expand(under(strconv.Itoa(i)), item); err != nil {
				return nil, err
			}
		}
		return items, nil
	case map[string]any:
		table := map[string]any{}
		for _, name := range sortedKeys(value) {
			newName, err := s.commands.Expand(name)
			if s.work += len(newName) / bytesPerValue; err != nil {
				return nil, tomlfile.KeyErrorf(under(name), "%w", err)
			}
			if table[newName], err = s.expand(under(name), value[name]); err != nil {
				return nil, err
			}
		}
		return table, nil
	}
	return value, nil
}

// bytesPerValue is how much text weighs as one value.
const bytesPerValue = 64

// count weighs a value against maxWork.
func count(value any) int {
	total := 1
	switch value := value.(type) {
	case string:
		total += len(value) / bytesPerValue
	case []any:
		for _, item := range value {
			total += count(item)
		}
	case map[string]any:
		for name, item := range value {
			total += len(name)/bytesPerValue + count(item)
		}
	}
	return total
}

// expandTable is expand for a table, with its errors located.
func (s *scope) expandTable(table map[string]any, at place) (map[string]any, error) {
	expanded, err := s.expand("", table)
	if err != nil {
		return nil, at.locate(err)
	}
	return expanded.(map[string]any), nil
}

// active applies if and unless. It returns the table's other keys, expanded, or nil if the table is
// switched off; then nothing in it is expanded, so it may use variables that are not set.
func (s *scope) active(table map[string]any, at place) (map[string]any, error) {
	conditions, rest := split(table, []string{"if", "unless"})
	conditions, err := s.expandTable(conditions, at)
	if err != nil {
		return nil, err
	}
	when := struct {
		If     bool `toml:"if"`
		Unless bool `toml:"unless"`
	}{If: true}
	if err := tomlfile.Apply(conditions, &when); err != nil || !when.If || when.Unless {
		return nil, at.locate(err)
	}
	return s.expandTable(rest, at)
}

// checkKeys refuses the keys that none of the structs has, even in a table that is switched off.
func checkKeys(table map[string]any, at place, what string, structs ...any) error {
	known := []string{"if", "unless"}
	for _, each := range structs {
		known = append(known, tomlfile.Keys(each)...)
	}
	var problems []error
	for _, key := range sortedKeys(table) {
		if !slices.Contains(known, key) {
			hint := suggest.Hint(key, known)
			problems = append(problems, at.child(key).errorf("unknown key %q in %s%s", key, what, hint))
		}
	}
	return errors.Join(problems...)
}

// split parts a table into the given keys and the rest.
func split(table map[string]any, keys []string) (chosen, rest map[string]any) {
	chosen, rest = map[string]any{}, map[string]any{}
	for key, value := range table {
		if slices.Contains(keys, key) {
			chosen[key] = value
		} else {
			rest[key] = value
		}
	}
	return chosen, rest
}
