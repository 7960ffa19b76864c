package roslaunch

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/launch/internal/substitute"
)

// scope is what is in force at one place in a file. A group, a node or an include works on a copy.
type scope struct {
	*loader
	files     []string // the includes that lead here, outermost first
	namespace string
	args      map[string]string
	declared  []string
	anonymous map[string]string
	// overridable says that <arg value> may replace what was passed in, as under pass_all_args.
	overridable bool
	// inheritsArgs says that the command line's arguments reach this file, whether it declares them or not.
	inheritsArgs bool

	remaps, env []Pair
	private     map[string]any // the ~parameters that every later node gets
}

func (s *scope) copy() *scope {
	c := *s
	c.args, c.anonymous, c.private = maps.Clone(s.args), maps.Clone(s.anonymous), map[string]any{}
	maps.Copy(c.private, s.private)
	c.declared, c.remaps, c.env = slices.Clone(s.declared), slices.Clone(s.remaps), slices.Clone(s.env)
	return &c
}

// enter returns the scope of a file, which knows only the arguments that it is passed.
func (s *scope) enter(file string, args map[string]string) *scope {
	c := s.copy()
	full, _ := filepath.Abs(file) // it has just been read
	c.files = append(slices.Clone(s.files), full)
	c.args, c.anonymous, c.declared, c.overridable = map[string]string{}, map[string]string{}, nil, false
	maps.Copy(c.args, args)
	return c
}

// readFile reads the <launch> element of the file that the scope has entered.
func (s *scope) readFile(root *tag) error {
	if s.inheritsArgs {
		for _, name := range root.argNames() {
			s.argsSeen[name] = true
		}
		s.includesSeen += len(root.passingAllArgs())
	}
	return s.read(root)
}

func (s *scope) read(parent *tag) error {
	return s.each(parent, handlers{
		"arg": s.arg, "env": s.setEnv, "remap": s.remap, "param": s.param, "rosparam": s.rosparam,
		"group": s.group, "include": s.include, "node": s.node,
	})
}

// found marks a $(find pkg), so that the path after it can be looked for in the whole workspace.
var found = regexp.MustCompile("\x00([^\x00]*)\x00([^ \n\x00]*)")

// spelledOut is a $(find pkg) that other substitutions have put together. Roslaunch resolves these,
// as it leaves every $(find) to a second pass, and files rely on that to choose a package by an argument.
var spelledOut = regexp.MustCompile(`\$\( *find [^$()]*\)`)

func (s *scope) expand(text string) (string, error) {
	if !strings.Contains(text, "$(") {
		return text, nil
	}
	commands := substitute.Common(filepath.Dir(s.files[len(s.files)-1]), s.anonymous)
	commands["arg"], commands["find"] = substitute.Word(s.argValue), substitute.Word(s.packages.find)
	commands["eval"] = maps.Clone(commands).Eval
	commands["find"] = substitute.Word(func(name string) (string, error) {
		_, err := s.packages.find(name)
		return "\x00" + name + "\x00", err
	})
	onePass := strings.HasPrefix(text, "$(eval ")
	text, err := commands.Expand(text)
	if err == nil && !onePass && strings.Contains(text, "$(") {
		text = spelledOut.ReplaceAllStringFunc(text, func(call string) string {
			marked, findErr := commands.Expand(call)
			err = cmp.Or(err, findErr)
			return marked
		})
	}
	if err != nil {
		return "", err
	}
	return found.ReplaceAllStringFunc(text, func(marked string) string {
		match := found.FindStringSubmatch(marked)
		return s.packages.resource(match[1], match[2])
	}), s.spend(len(text))
}

func (s *scope) argValue(name string) (string, error) {
	value, set := s.args[name]
	switch {
	case set:
		if s.inheritsArgs {
			s.argsSeen[name] = true
		}
		return value, nil
	case !slices.Contains(s.declared, name):
		return "", fmt.Errorf("no <arg> before it declares %q%s", name, suggest.Hint(name, s.declared))
	case len(s.files) > 1:
		return "", fmt.Errorf("the argument %s is required; pass it in the <include>", name)
	}
	return "", fmt.Errorf("the argument %s is required; give it as %s:=VALUE", name, name)
}

func (s *scope) arg(_ *tag, a attributes) error {
	name := a["name"]
	_, set := s.args[name]
	switch {
	case a.has("value") && a.has("default"):
		return errors.New("it cannot have both a value and a default")
	case slices.Contains(s.declared, name) && !s.overridable:
		return fmt.Errorf("%s has already been declared", name)
	case a.has("value") && set && !s.overridable:
		return fmt.Errorf("%s has a fixed value, which cannot be overridden; make it a default", name)
	case a.has("value"):
		s.args[name] = a["value"]
	case a.has("default") && !set:
		s.args[name] = a["default"]
	}
	s.declared = append(s.declared, name)
	return nil
}

func (s *scope) setEnv(_ *tag, a attributes) error {
	if a["name"] == "" {
		return errors.New("its name is empty")
	}
	s.env = append(s.env, Pair{a["name"], a["value"]})
	return nil
}

var legalName = regexp.MustCompile(`^[~/A-Za-z][\w/]*$`)

func (s *scope) remap(_ *tag, a attributes) error {
	for _, name := range []string{a["from"], a["to"]} {
		if !legalName.MatchString(name) {
			return fmt.Errorf("%q is not a ROS name", name)
		}
	}
	from := path.Clean(a["from"])
	others := slices.DeleteFunc(slices.Clone(s.remaps), func(old Pair) bool { return old[0] == from })
	s.remaps = append(others, Pair{from, path.Clean(a["to"])})
	return nil
}

// inside returns the scope within a tag that takes ns and clear_params. A node passes its name.
func (s *scope) inside(a attributes, node string) (*scope, error) {
	clearParams, err := a.flag("clear_params")
	switch {
	case err != nil:
		return nil, err
	case a.has("ns") && (a["ns"] == "" || a["ns"][0] == '~'):
		return nil, fmt.Errorf("ns cannot be %q", a["ns"])
	case clearParams && node == "" && !a.has("ns"):
		return nil, errors.New("clear_params needs ns")
	}
	inner := s.copy()
	if inner.namespace = join(s.namespace, a["ns"]); len(inner.namespace) > maxName {
		return nil, errLongName
	}
	if clearParams {
		s.launch.Clear = append(s.launch.Clear, join(inner.namespace, node))
	}
	const entry = 32 // bytes that the copy takes for each
	entries := len(s.args) + len(s.declared) + len(s.anonymous) + len(s.private) + len(s.remaps) + len(s.env)
	return inner, s.spend(entry * entries)
}

func (s *scope) group(t *tag, a attributes) error {
	inner, err := s.inside(a, "")
	if err != nil {
		return err
	}
	inner.overridable = false
	return inner.read(t)
}

func (s *scope) include(t *tag, a attributes) error {
	outer, err := s.inside(a, "")
	passAll, flagErr := a.flag("pass_all_args")
	if err := errors.Join(err, flagErr); err != nil {
		return err
	}
	passed := map[string]string{}
	if passAll {
		maps.Copy(passed, s.args)
	}
	err = outer.each(t, handlers{"env": outer.setEnv, "arg": func(_ *tag, arg attributes) error {
		if _, set := passed[arg["name"]]; arg.has("value") || !set {
			passed[arg["name"]] = arg["value"] + arg["default"]
		}
		if arg.has("value") == arg.has("default") {
			return errors.New("in an <include> it needs one value")
		}
		return nil
	}})
	if err != nil {
		return err
	}

	root, err := readLaunch(a["file"])
	if err == nil {
		err = s.spend(root.size)
	}
	if err != nil {
		return err
	}
	inner := outer.enter(a["file"], passed)
	inner.overridable = passAll
	if inner.inheritsArgs = s.inheritsArgs && passAll; inner.inheritsArgs {
		s.includesRead++
	}
	// A file may include itself with other arguments, as a loop, so only depth shows a cycle.
	if len(inner.files) > maxDepth {
		return fmt.Errorf("includes nest deeper than the limit of %d files; do they form a cycle?", maxDepth)
	}
	if err := inner.readFile(root); err != nil || passAll {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(passed)) {
		if !slices.Contains(inner.declared, name) {
			return fmt.Errorf("%s has no argument %q%s", a["file"], name, suggest.Hint(name, inner.declared))
		}
	}
	return nil
}

// join resolves a name in a namespace.
func join(namespace, name string) string {
	if strings.HasPrefix(name, "/") {
		return path.Clean(name)
	}
	return path.Join(namespace, name)
}
