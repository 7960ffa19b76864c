package launch

import (
	"errors"
	"path"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/run/outside"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/critic"
)

// configure applies what reaches across files: the device, parameters, and the remaps of includes.
func (l *loader) configure() error {
	var problems []error
	named := map[string]*member{}
	for _, m := range l.plan.members() {
		if first, taken := named[m.fullName()]; taken {
			problems = append(problems, m.at.errorf(
				"the name %s is already taken at %s; give one of them another name or namespace",
				m.fullName(), first.at))
		}
		named[m.fullName()] = m
	}
	for _, n := range l.plan.nodes {
		if l.globals.Device != "" && n.given["device"] == nil && slices.Contains(tomlfile.Keys(n.config), "device") {
			problems = append(problems, n.override("device", l.globals.Device, l.globalsAt["device"]))
		}
	}
	for _, p := range l.params {
		problems = append(problems, l.applyParam(p))
	}
	if err := errors.Join(problems...); err != nil {
		return err
	}
	if err := errors.Join(l.plan.matchTasks(), l.plan.matchEnvs()); err != nil {
		return err
	}
	return l.plan.inheritRemaps()
}

// matchTasks gives a simulator that has no task the one that the policy beside it was trained on.
func (p *Plan) matchTasks() error {
	for _, n := range p.nodes {
		for _, other := range p.nodes {
			key, hasPolicy := map[string]string{"policy": "file", "critic": "from"}[other.Type]
			needsTask := n.Type == "sim" && n.text("task") == ""
			if !needsTask || !hasPolicy || other.Namespace != n.Namespace || other.text(key) == "" {
				continue
			}
			if other.Type == "policy" && outside.Is(other.text(key)) {
				return other.locate(tomlfile.KeyErrorf(key, "%s does not name its task, so give the simulator one",
					other.text(key)))
			}
			policy, err := player.Open(other.text(key))
			if err != nil {
				return other.locate(&tomlfile.KeyError{Key: key, Err: err})
			}
			if err := n.override("task", policy.Provenance.Task, n.at); err != nil {
				return err
			}
		}
	}
	return nil
}

// matchEnvs gives a simulator as many environments as the learner beside it wants, unless it has
// been told a number, so that one word switches to an on-policy method.
func (p *Plan) matchEnvs() error {
	for _, learner := range p.nodes {
		config, isCritic := learner.config.(*critic.Config)
		for _, n := range p.nodes {
			_, told := n.overrides["envs"]
			if isCritic && n.Type == "sim" && n.Namespace == learner.Namespace && n.given["envs"] == nil && !told {
				wants, _ := planOn(n.text("task"), config.Method, config.Settings) // the critic reports its own config
				if err := n.override("envs", max(wants.Envs, 1), learner.at); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (p *Plan) members() []*member {
	var members []*member
	for _, each := range p.processes {
		members = append(members, &each.member)
	}
	for _, each := range p.nodes {
		members = append(members, &each.member)
	}
	return members
}

func (n *node) override(key string, value any, from place) error {
	n.overrides[key] = from
	if err := tomlfile.Apply(map[string]any{key: value}, n.config); err != nil {
		return from.errorf("node %s: %s", n.fullName(), err)
	}
	return nil
}

// applyParam sets a node's key. A name that is no key is left for the running node.
func (l *loader) applyParam(p param) error {
	owner, key := path.Split(p.name)
	var names []string
	for _, n := range l.plan.nodes {
		if names = append(names, n.fullName()); n.fullName() != path.Clean(owner) {
			continue
		}
		if head, _, _ := strings.Cut(key, "."); slices.Contains(tomlfile.Keys(n.config), head) {
			return n.override(key, p.value, p.at)
		}
		l.plan.params = append(slices.DeleteFunc(l.plan.params, func(old param) bool { return old.name == p.name }), p)
		return nil
	}
	hint := suggest.Hint(path.Clean(owner), names)
	return p.at.errorf(`the parameter %s belongs to no node (write "node/key")%s`, p.name, hint)
}

// inheritRemaps folds the remaps of includes into those of the nodes that use the topics.
func (p *Plan) inheritRemaps() error {
	var all []*remapping
	for _, n := range p.nodes {
		if len(n.outer) == 0 {
			continue
		}
		// Only its set-up knows a node's topics, and a set-up has no effects.
		probe := nodes.NewGraph(nodes.Options{RealTime: p.realTime, Seed: p.seed})
		entry := nodes.Entry{Type: n.kind, Name: n.Name, Namespace: n.Namespace, Config: n.config}
		if err := probe.Add(entry); err != nil {
			return n.locate(err)
		}
		for _, topic := range probe.Topics() {
			n.inherit(topic.Name)
		}
		for _, remap := range n.outer {
			if !slices.Contains(all, remap) {
				all = append(all, remap)
			}
		}
	}
	var problems []error
	for _, remap := range all {
		for _, old := range sortedKeys(remap.names) {
			if !remap.used[old] {
				unused := remap.at.errorf("the include remaps %s, but none of its nodes uses that topic", old)
				problems = append(problems, unused)
			}
		}
	}
	return errors.Join(problems...)
}

func (n *node) inherit(topic string) {
	key, name := topic, topic
	for old, renamed := range n.Remap {
		if qualify(n.Namespace, old) == topic {
			key, name = old, qualify(n.Namespace, renamed)
		}
	}
	for _, remap := range n.outer {
		if renamed, found := remap.names[name]; found {
			remap.used[name], name = true, renamed
			if n.Remap == nil {
				n.Remap = map[string]string{}
			}
			n.Remap[key] = name
		}
	}
}
