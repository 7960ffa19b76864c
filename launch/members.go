package launch

import (
	"cmp"
	"path"
	"regexp"
	"strings"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/nodes"
)

func (s *scope) readNode(table map[string]any, at place) error {
	keys, err := s.active(table, at)
	if err != nil {
		return err
	}
	if keys == nil {
		// A node that is switched off may be of a type that this build lacks.
		if kind, err := nodes.Lookup(text(table["type"])); err == nil {
			return checkKeys(table, at, "a "+kind.Name+" node", node{}, kind.NewConfig())
		}
		return nil
	}
	n := &node{member: member{at: at}, given: keys, outer: s.remaps, overrides: map[string]place{}}
	own, config := split(keys, tomlfile.Keys(n))
	if err := tomlfile.Apply(own, n); err != nil {
		return at.locate(err)
	}
	if n.Type == "" {
		return at.errorf(`a node needs a type, such as type = "sim"`)
	}
	if n.kind, err = nodes.Lookup(n.Type); err != nil {
		return at.child("type").locate(err)
	}
	n.config = n.kind.NewConfig()
	if err := checkKeys(keys, at, "a "+n.Type+" node", n, n.config); err != nil {
		return err
	}
	if err := tomlfile.Apply(config, n.config); err != nil {
		return at.locate(err)
	}
	n.Name = cmp.Or(n.Name, n.Type)
	s.plan.nodes = append(s.plan.nodes, n)
	return s.settle(&n.member)
}

func (s *scope) readProcess(table map[string]any, at place) error {
	if _, isText := table["command"].(string); isText {
		return at.child("command").errorf(
			`command must be a list of words, such as ["python3", "robot.py"]; no shell splits it`)
	}
	p := &program{member: member{at: at}}
	if on, err := s.decode(table, at, "a process", p); !on {
		return err
	}
	if len(p.Command) == 0 {
		return at.errorf(`a process needs a command, such as command = ["python3", "robot.py"]`)
	}
	p.Name = cmp.Or(p.Name, notInName.ReplaceAllString(path.Base(p.Command[0]), "_"))
	s.plan.processes = append(s.plan.processes, p)
	return s.settle(&p.member)
}

var notInName = regexp.MustCompile(`[^\pL\pN_-]`)

func checkNamespace(namespace string) error {
	if notInName.MatchString(strings.ReplaceAll(namespace, "/", "")) {
		return tomlfile.KeyErrorf("namespace", "the namespace %q may hold only letters, digits, _, - and /", namespace)
	}
	return nil
}

// settle checks a member's own keys, and puts it in the file's namespace.
func (s *scope) settle(m *member) error {
	switch {
	case notInName.MatchString(m.Name):
		return m.at.child("name").errorf("the name %q may hold only letters, digits, _ and -", m.Name)
	case m.Respawn && m.Required != nil && *m.Required && m.MaxRespawns == 0:
		return m.at.child("respawn").errorf(
			"what respawns for ever cannot be required; drop one of the two, or set max_respawns")
	}
	if err := cmp.Or(tomlfile.Check(m), checkNamespace(m.Namespace)); err != nil {
		return m.at.locate(err)
	}
	m.Namespace = strings.TrimSuffix(qualify(s.namespace, m.Namespace), "/")
	return nil
}
