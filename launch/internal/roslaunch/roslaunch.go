// Package roslaunch reads ROS 1 XML launch files into nodes and parameters, as roslaunch does.
// What it does not support, it refuses by name.
package roslaunch

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
)

// The limits on a launch.
const (
	maxSource = 1 << 20  // bytes of XML or YAML
	maxText   = 16 << 20 // bytes of a textfile, or of a command's output
	maxTotal  = 64 << 20 // bytes of all that is read and made
	maxName   = 1024     // bytes of a parameter's name
	maxDepth  = 32       // of elements, of includes, and of YAML
	maxTags   = 20_000
	maxValues = 200_000 // YAML values, with aliases expanded
)

// Launch is what a launch file describes.
type Launch struct {
	Nodes []Node
	// Params maps full names to values: bool, int64, float64, string, []any and map[string]any.
	Params map[string]any
	// Clear lists the names to delete from the master before Params are set.
	Clear []string
}

// Options are what a command line, or a file that includes this one, passes in.
type Options struct {
	Args map[string]string
	// Namespace lies under $ROS_NAMESPACE.
	Namespace string
	Remaps    []Pair
}

// Pair is a remap's from and to, or a variable's name and value.
type Pair [2]string

// Load reads a launch file and its includes. Like roslaunch, it runs the commands of <param> tags.
func Load(path string, options Options) (*Launch, error) {
	root, err := readLaunch(path)
	if err != nil {
		return nil, err
	}
	if len(root.passingAllArgs()) == 0 {
		if err := checkArgs(path, options.Args, root.argNames()); err != nil {
			return nil, err
		}
	}
	s := &scope{
		loader: &loader{
			launch:   Launch{Params: map[string]any{}},
			packages: newPackages(),
			branches: map[string]bool{},
			argsSeen: map[string]bool{},
		},
		namespace: join(join("/", os.Getenv("ROS_NAMESPACE")), strings.TrimPrefix(options.Namespace, "/")),
		remaps:    options.Remaps,
	}
	top := s.enter(path, options.Args)
	top.inheritsArgs = true
	if err := top.readFile(root); err != nil {
		return nil, err
	}
	if s.includesRead == s.includesSeen { // or an argument may be meant for a file that is switched off
		if err := checkArgs(path, options.Args, slices.Collect(maps.Keys(s.argsSeen))); err != nil {
			return nil, err
		}
	}
	return &s.launch, nil
}

// checkArgs refuses a misspelt argument, which roslaunch would pass over.
func checkArgs(path string, given map[string]string, known []string) error {
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if !slices.Contains(known, name) {
			return inputerr.Errorf("%s has no argument %q%s", path, name, suggest.Hint(name, known))
		}
	}
	return nil
}

// Arg is an argument that a command line may set.
type Arg struct {
	Name, Doc string
	Default   *string // before substitution; nil if it is required
}

// Args lists the arguments of a launch file.
func Args(path string) ([]Arg, error) {
	root, err := readLaunch(path)
	if err != nil {
		return nil, err
	}
	var args []Arg
	for _, t := range root.find("arg") {
		arg := Arg{Name: t.attrs["name"], Doc: t.attrs["doc"]}
		if value, has := t.attrs["default"]; has {
			arg.Default = &value
		}
		if _, fixed := t.attrs["value"]; !fixed {
			args = append(args, arg)
		}
	}
	return args, nil
}

// find returns a file's own tags of one name, whatever their conditions.
func (t *tag) find(name string) []*tag {
	var found []*tag
	for _, child := range t.children {
		switch child.name {
		case name:
			found = append(found, child)
		case "group":
			found = append(found, child.find(name)...)
		}
	}
	return found
}

func (t *tag) argNames() []string {
	var names []string
	for _, arg := range t.find("arg") {
		names = append(names, arg.attrs["name"])
	}
	return names
}

// passingAllArgs returns the includes that may pass all of a file's arguments on.
func (t *tag) passingAllArgs() []*tag {
	return slices.DeleteFunc(t.find("include"), func(include *tag) bool {
		return strings.EqualFold(cmp.Or(include.attrs["pass_all_args"], "false"), "false")
	})
}

// loader is what all files of a launch share.
type loader struct {
	launch       Launch
	packages     *packages
	branches     map[string]bool // the names that have parameters below them
	tags, values int
	total        int

	// Of the files that the command line's arguments reach: the arguments that they declare or use,
	// and how many of their includes pass all arguments on, and have done so.
	argsSeen                   map[string]bool
	includesSeen, includesRead int
}

// spend counts bytes towards the limit on a whole launch, in which a small text can be used many times.
func (l *loader) spend(size int) error {
	if l.total += size; l.total > maxTotal {
		return fmt.Errorf("the launch grows beyond the limit of %d bytes", maxTotal)
	}
	return nil
}

var errTooManyTags = fmt.Errorf("the launch has more than the limit of %d tags", maxTags)

// grammar lists each tag's attributes. Those up to "|" are required.
var grammar = map[string]string{
	"arg":      "name | value default doc",
	"env":      "name value |",
	"group":    "| ns clear_params",
	"include":  "file | ns clear_params pass_all_args",
	"node":     "pkg type name | args output respawn respawn_delay required cwd ns clear_params launch-prefix machine",
	"param":    "name | value type textfile binfile command",
	"remap":    "from to |",
	"rosparam": "| command ns file param subst_value",
}

var unsupported = map[string]string{
	"machine": "run a launch on each machine",
	"test":    "run it with rostest",
	"master":  "set ROS_MASTER_URI",
}

// attributes are those of a tag, after substitution.
type attributes map[string]string

func (a attributes) has(name string) bool {
	_, found := a[name]
	return found
}

// flag reads an attribute that is false unless given.
func (a attributes) flag(name string) (bool, error) {
	if value := strings.ToLower(a[name]); !a.has(name) || value == "true" || value == "false" {
		return value == "true", nil
	}
	return false, fmt.Errorf("%s must be true or false, not %q", name, a[name])
}

type handlers map[string]func(*tag, attributes) error

// each passes the children that are switched on to their handlers.
func (s *scope) each(parent *tag, allowed handlers) error {
	for _, t := range parent.children {
		if err := s.visit(t, parent, allowed); err != nil {
			return t.locate(err)
		}
	}
	return nil
}

func (s *scope) visit(t, parent *tag, allowed handlers) error {
	if s.tags++; s.tags > maxTags {
		return errTooManyTags
	}
	if on, err := s.switchedOn(t); !on {
		return err
	}
	if remedy, refused := unsupported[t.name]; refused {
		return fmt.Errorf("this tag is not supported; %s", remedy)
	}
	if allowed[t.name] == nil {
		hint := suggest.Hint(t.name, slices.Collect(maps.Keys(allowed)))
		return fmt.Errorf("there is no such tag in <%s>%s", parent.name, hint)
	}
	required, optional, _ := strings.Cut(grammar[t.name], "|")
	known := strings.Fields(required + optional + " if unless")
	expanded := attributes{}
	for _, name := range slices.Sorted(maps.Keys(t.attrs)) {
		if !slices.Contains(known, name) {
			return fmt.Errorf("there is no attribute %q%s", name, suggest.Hint(name, known))
		}
		var err error
		if expanded[name], err = s.expand(t.attrs[name]); err != nil {
			return err
		}
	}
	for name := range strings.FieldsSeq(required) {
		if !expanded.has(name) {
			return fmt.Errorf("it needs the attribute %s", name)
		}
	}
	return allowed[t.name](t, expanded)
}

func (s *scope) switchedOn(t *tag) (bool, error) {
	when, hasIf := t.attrs["if"]
	unless, hasUnless := t.attrs["unless"]
	switch {
	case hasIf && hasUnless:
		return false, errors.New("it cannot have both if and unless")
	case !hasIf && !hasUnless:
		return true, nil
	}
	condition, err := s.expand(cmp.Or(when, unless))
	if err != nil {
		return false, err
	}
	truth, err := convert(condition, "bool")
	return err == nil && truth == hasIf, err
}
