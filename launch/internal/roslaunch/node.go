package roslaunch

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Node is a ROS node, as the process that runs it.
type Node struct {
	Name, Namespace string
	Where           string // file:line
	Command         []string
	Env             map[string]string
	Dir             string

	Required, Respawn bool
	RespawnDelay      time.Duration
}

// Home is the folder that nodes run in by default.
func Home() string {
	home, _ := os.UserHomeDir() // without one, the working folder serves
	full, _ := filepath.Abs(cmp.Or(os.Getenv("ROS_HOME"), filepath.Join(home, ".ros")))
	return full
}

func (s *scope) node(t *tag, a attributes) error {
	n := Node{Name: a["name"], Where: t.where, Env: map[string]string{}}
	if n.Name == "" || strings.ContainsAny(n.Name, "/~") {
		return fmt.Errorf("%q is not a node's name; a namespace goes in ns", n.Name)
	}
	if a["machine"] != "" {
		return fmt.Errorf("the attribute machine is not supported; %s", unsupported["machine"])
	}
	own, err := s.inside(a, n.Name)
	if err != nil {
		return err
	}
	n.Namespace, own.namespace = own.namespace, join(own.namespace, n.Name)
	err = own.each(t, handlers{
		"env":      own.setEnv,
		"remap":    own.remap,
		"rosparam": own.rosparam,
		"param":    own.privateParam,
	})
	if err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(own.private)) {
		if err := s.set(join("/", own.namespace+"/"+name), own.private[name]); err != nil {
			return err
		}
	}
	n.Env["ROS_NAMESPACE"] = n.Namespace
	for _, variable := range own.env {
		n.Env[variable[0]] = variable[1]
	}
	if err := errors.Join(n.setPolicy(a), own.setCommand(&n, a)); err != nil {
		return err
	}
	s.launch.Nodes = append(s.launch.Nodes, n)
	size := 0
	for _, pair := range slices.Concat(own.remaps, own.env) {
		size += len(pair[0]) + len(pair[1])
	}
	return s.spend(size)
}

func (n *Node) setPolicy(a attributes) (err error) {
	if n.Required, err = a.flag("required"); err != nil {
		return err
	}
	if n.Respawn, err = a.flag("respawn"); err != nil {
		return err
	}
	seconds, err := strconv.ParseFloat(cmp.Or(strings.TrimSpace(a["respawn_delay"]), "0"), 64)
	switch {
	case err != nil || !(seconds >= 0 && seconds < 1e9):
		return fmt.Errorf("respawn_delay must be a number of seconds, not %q", a["respawn_delay"])
	case n.Required && n.Respawn:
		return errors.New("respawn and required cannot both be true")
	case !slices.Contains([]string{"", "log", "screen"}, a["output"]):
		return fmt.Errorf("output must be log or screen, not %q", a["output"])
	}
	n.RespawnDelay = time.Duration(seconds * float64(time.Second))
	return nil
}

func (s *scope) setCommand(n *Node, a attributes) error {
	program, err := s.packages.executable(a["pkg"], a["type"])
	prefix, prefixErr := splitWords(a["launch-prefix"])
	args, argsErr := splitWords(a["args"])
	if err := errors.Join(err, prefixErr, argsErr); err != nil {
		return err
	}
	n.Command = slices.Concat(prefix, []string{program}, args)
	for _, remap := range s.remaps {
		n.Command = append(n.Command, remap[0]+":="+remap[1])
	}
	n.Command = append(n.Command, "__name:="+n.Name)
	switch a["cwd"] {
	case "", "ROS_HOME":
		n.Dir = Home()
	case "node":
		n.Dir = filepath.Dir(program)
	default:
		return fmt.Errorf("cwd must be ROS_HOME or node, not %q", a["cwd"])
	}
	return nil
}

// splitWords splits a command line as Python's shlex.split does: it obeys quotes and backslashes,
// and gives no meaning to #, $ or anything else.
func splitWords(line string) ([]string, error) {
	var words []string
	var word strings.Builder
	quote, started, escaped := rune(0), false, false
	for _, r := range line + " " {
		switch {
		case escaped:
			if escaped = false; quote == '"' && r != '"' && r != '\\' {
				word.WriteByte('\\')
			}
			word.WriteRune(r)
		case r == '\\' && quote != '\'':
			escaped, started = true, true
		case quote != 0 && r == quote:
			quote = 0
		case quote == 0 && (r == '"' || r == '\''):
			quote, started = r, true
		case quote != 0 || !strings.ContainsRune(" \t\r\n", r):
			word.WriteRune(r)
			started = true
		case started:
			words, started = append(words, word.String()), false
			word.Reset()
		}
	}
	if started {
		return nil, fmt.Errorf("%q ends inside a quote or an escape", line)
	}
	return words, nil
}
