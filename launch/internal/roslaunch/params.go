package roslaunch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"os/exec"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/config/textfile"
	"github.com/stride-rl/stride/launch/internal/pyexpr"
)

const commandTimeout = 2 * time.Minute

var errLongName = fmt.Errorf("a name is longer than the limit of %d bytes", maxName)

// set sets a parameter. A value above it is dropped, as it would be on the master.
func (l *loader) set(name string, value any) error {
	if len(name) > maxName {
		return errLongName
	}
	for above := path.Dir(name); above != "/"; above = path.Dir(above) {
		if _, isTable := l.launch.Params[above].(map[string]any); !isTable {
			delete(l.launch.Params, above)
		}
	}
	cost := len(name)*strings.Count(name, "/") + pyexpr.Size(value)
	if prefix := name + "/"; l.branches[name] {
		maps.DeleteFunc(l.launch.Params, func(below string, _ any) bool { return strings.HasPrefix(below, prefix) })
		cost += len(l.launch.Params)
	}
	for above := path.Dir(name); above != "/"; above = path.Dir(above) {
		l.branches[above] = true
	}
	l.launch.Params[name] = value
	return l.spend(cost)
}

func (s *scope) param(t *tag, a attributes) error {
	name := strings.TrimSpace(a["name"])
	if strings.HasPrefix(name, "~") {
		return s.privateParam(t, a)
	}
	value, err := s.paramValue(a)
	if err != nil {
		return err
	}
	return s.set(join(s.namespace, name), value)
}

func (s *scope) privateParam(_ *tag, a attributes) (err error) {
	name := strings.TrimPrefix(strings.TrimSpace(a["name"]), "~")
	if s.private[name], err = s.paramValue(a); err != nil {
		return err
	}
	return s.spend(pyexpr.Size(s.private[name]))
}

func (s *scope) paramValue(a attributes) (any, error) {
	absent := func(name string) bool { return !a.has(name) }
	sources := slices.DeleteFunc([]string{"value", "textfile", "binfile", "command"}, absent)
	text, err := []byte(strings.TrimSpace(a["value"])), error(nil)
	switch {
	case strings.Trim(a["name"], " ~/") == "":
		err = errors.New("its name is empty")
	case len(sources) != 1:
		err = errors.New("it needs exactly one of value, textfile and command")
	case a.has("binfile"):
		err = errors.New("the attribute binfile is not supported")
	case a.has("textfile"):
		text, err = textfile.Read(a["textfile"], maxText)
	case a.has("command"):
		text, err = output(a["command"])
	}
	if err != nil {
		return nil, err
	}
	kind := strings.ToLower(strings.TrimSpace(cmp.Or(a["type"], "auto")))
	if kind == "yaml" {
		return s.readYAML("its YAML", string(text))
	}
	return convert(string(text), kind)
}

func convert(text, kind string) (value any, err error) {
	trimmed := strings.TrimSpace(text)
	switch kind {
	case "auto":
		value = pyexpr.Auto(text)
	case "str", "string":
		value = text
	case "int":
		value, err = strconv.ParseInt(trimmed, 10, 64)
	case "double":
		value, err = strconv.ParseFloat(trimmed, 64)
	case "bool", "boolean":
		if trimmed = strings.ToLower(trimmed); !slices.Contains([]string{"true", "1", "false", "0"}, trimmed) {
			return nil, fmt.Errorf("%.60q is not true, false, 1 or 0", text)
		}
		value = trimmed == "true" || trimmed == "1"
	default:
		return nil, fmt.Errorf("the type %q is not auto, str, int, double, bool or yaml", kind)
	}
	if err != nil {
		return nil, fmt.Errorf("%.60q is not of the type %s", text, kind)
	}
	return value, CheckValue(value)
}

// CheckValue reports a value that a master cannot hold.
func CheckValue(value any) (err error) {
	switch value := value.(type) {
	case bool, float64, string:
	case int64:
		if value > math.MaxInt32 || value < math.MinInt32 {
			return fmt.Errorf("%d does not fit the 32 bits of a ROS parameter; "+
				"write it with a decimal point, or as text", value)
		}
	case []any:
		for _, item := range value {
			err = cmp.Or(err, CheckValue(item))
		}
	case map[string]any:
		return CheckValue(slices.Collect(maps.Values(value)))
	default:
		return fmt.Errorf("%v cannot be a ROS parameter; write it in quotes", value)
	}
	return err
}

// output is a variable so that a fuzzer, which may write any command, can be kept from running it.
var output = run

// run runs a command, such as xacro, with no shell.
func run(line string) ([]byte, error) {
	words, err := splitWords(line)
	if err != nil || len(words) == 0 {
		return nil, cmp.Or(err, errors.New("its command is empty"))
	}
	ctx, cancel := context.WithTimeout(context.Background(), commandTimeout)
	defer cancel()
	var stdout, stderr boundedBuffer
	command := exec.CommandContext(ctx, words[0], words[1:]...)
	command.Stdout, command.Stderr, command.WaitDelay = &stdout, &stderr, time.Second
	if err := command.Run(); err != nil {
		cause := cmp.Or(ctx.Err(), stdout.err, err)
		return nil, fmt.Errorf("the command %q failed: %w\n%.2000s", line, cause, stderr.data)
	}
	return textfile.Decode("the output of "+words[0], stdout.data)
}

type boundedBuffer struct {
	data []byte
	err  error
}

func (b *boundedBuffer) Write(data []byte) (int, error) {
	if len(b.data)+len(data) > maxText {
		b.err = fmt.Errorf("its output is larger than the limit of %d bytes", maxText)
		return 0, b.err
	}
	b.data = append(b.data, data...)
	return len(data), nil
}

func (s *scope) rosparam(t *tag, a attributes) error {
	if strings.HasPrefix(a["ns"], "~") || strings.HasPrefix(a["param"], "~") {
		return errors.New("a private name is not supported here; put the tag inside the <node>")
	}
	name := join(join(s.namespace, a["ns"]), a["param"])
	switch command := cmp.Or(a["command"], "load"); command {
	case "load":
	case "delete":
		s.launch.Clear = append(s.launch.Clear, name)
		return nil
	default:
		return fmt.Errorf("the command %q is not supported; use load or delete", command)
	}

	source, text := "its YAML", t.text.String()
	if a.has("file") {
		data, err := textfile.Read(a["file"], maxSource)
		if err != nil {
			return err
		}
		source, text = a["file"], string(data)
	}
	substitute, err := a.flag("subst_value")
	if substitute {
		text, err = s.expand(text)
	}
	if err != nil {
		return err
	}
	value, err := s.readYAML(source, text)
	if err != nil {
		return err
	}
	if _, isTable := value.(map[string]any); !isTable && (a["ns"]+a["param"] == "" || name == "/") {
		return errors.New("YAML that is not a mapping needs the attribute param")
	}
	return s.merge(name, value)
}

// merge sets each leaf of a mapping, and so leaves its other keys on the master alone.
func (l *loader) merge(name string, value any) error {
	table, isTable := value.(map[string]any)
	if !isTable || len(name) > maxName {
		return l.set(name, value)
	}
	for _, key := range slices.Sorted(maps.Keys(table)) {
		if err := l.merge(join(name, key), table[key]); err != nil {
			return err
		}
	}
	return nil
}
