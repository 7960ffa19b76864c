package launch

import (
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/launch/internal/roslaunch"
	"github.com/stride-rl/stride/launch/internal/substitute"
)

// rosStopTimeout is the time that roslaunch gives a node to obey SIGINT.
const rosStopTimeout = 15 * time.Second

// rosTable is the [ros] table. A launch that has one needs a ROS 1 master.
type rosTable struct {
	Clear  []string       `toml:"clear"`
	Params map[string]any `toml:"params"`
}

func (p *Plan) addROS(more rosTable) {
	if p.ros == nil {
		p.ros = &rosTable{Params: map[string]any{}}
	}
	p.ros.Clear = append(p.ros.Clear, more.Clear...)
	maps.Copy(p.ros.Params, more.Params)
}

func (s *scope) readROS(table map[string]any) error {
	if table == nil {
		return nil
	}
	var given rosTable
	if on, err := s.decode(table, place{s.file, "ros"}, "[ros]", &given); !on {
		return err
	}
	full := rosTable{Params: map[string]any{}}
	for _, name := range given.Clear {
		full.Clear = append(full.Clear, qualify(s.namespace, name))
	}
	for name, value := range given.Params {
		full.Params[qualify(s.namespace, name)] = value
	}
	for _, name := range sortedKeys(given.Params) {
		if err := roslaunch.CheckValue(given.Params[name]); err != nil {
			return s.file.Errorf("ros.params."+name, "%s: %w", name, err)
		}
	}
	s.plan.addROS(full)
	return nil
}

// loadROS adds an XML launch file: its nodes as processes, and its parameters to the [ros] table.
func (s *scope) loadROS(given map[string]any) error {
	options := roslaunch.Options{Args: map[string]string{}, Namespace: s.namespace}
	for name, value := range given {
		options.Args[name] = text(value)
	}
	for _, remap := range slices.Backward(s.remaps) {
		for _, old := range sortedKeys(remap.names) {
			options.Remaps = append(options.Remaps, roslaunch.Pair{old, remap.names[old]})
			remap.used[old] = true // a ROS node does not tell us its topics
		}
	}
	loaded, err := roslaunch.Load(s.source.path, options)
	if err != nil {
		return err
	}
	s.plan.addROS(rosTable{loaded.Clear, loaded.Params})
	var problems []error
	for _, n := range loaded.Nodes {
		p := &program{Command: n.Command, Env: n.Env, Dir: n.Dir, StopTimeout: rosStopTimeout, member: member{
			Name:         n.Name,
			Namespace:    n.Namespace,
			Required:     &n.Required,
			Respawn:      n.Respawn,
			RespawnDelay: n.RespawnDelay,
			at:           place{file: &tomlfile.File{Path: n.Where}},
		}}
		s.plan.processes = append(s.plan.processes, p)
		problems = append(problems, s.settle(&p.member))
	}
	return errors.Join(problems...)
}

// explainROS2 replaces the error from a file that turns out to be a ROS 2 launch file.
func (s source) explainROS2(err error, given map[string]any) error {
	if err == nil || s.embedded {
		return err
	}
	where, sign := roslaunch.SignOfROS2(s.path)
	if sign == "" {
		return err
	}
	command := []string{"ros2", "launch", absolute(s.path)}
	for _, name := range sortedKeys(given) {
		command = append(command, name+":="+text(given[name]))
	}
	for i, word := range command {
		command[i] = strconv.Quote(substitute.Escape(word))
	}
	return inputerr.Errorf(`%s: this is a ROS 2 launch file (it has %s), which Stride does not read.
Have a TOML launch file run it as a process:

[[process]]
name = "robot"
command = [%s]
required = true`, where, sign, strings.Join(command, ", "))
}

func rosArgs(file string) ([]Arg, error) {
	declared, err := roslaunch.Args(file)
	args := make([]Arg, len(declared))
	for i, arg := range declared {
		if args[i] = (Arg{Name: arg.Name, Doc: arg.Doc}); arg.Default != nil {
			args[i].Default = *arg.Default
		}
	}
	return args, err
}
