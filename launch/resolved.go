package launch

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/launch/internal/substitute"
)

// A key that holds paths has this struct tag, whose value says how to spell them so that they work from any folder.
const (
	pathTag    = "path"
	input      = "input"        // it is read
	output     = "output"       // it is written
	nameOrFile = "name-or-file" // it is a name, unless such a file exists
)

const runArgs = `
[args]
out = { default = "$(dirname)", doc = "the run folder; give a new one to repeat the run" }
resume = { default = false, doc = "carry on from the last checkpoint" }
accept_changes = { default = false, doc = "resume although the reward or the data has changed, or replay is lost" }
`

// TOML returns the plan as one launch file, with every key spelled out and every path absolute.
// A plan with one run folder is written to be kept in it: it takes the arguments out, resume
// and accept_changes, and still works when the folder is moved.
func (p *Plan) TOML() ([]byte, error) {
	w := resolver{}
	if run := p.learner(); run != nil {
		w.runFolder = absolute(run.Out)
	}
	top := globals{Clock: lockstep, Seed: p.seed}
	if p.realTime {
		top.Clock = realTime
	}
	fmt.Fprintf(&w.text, "# A resolved launch file: arguments, conditions and includes have been applied.\n"+
		"version = %d\n", formatVersion)
	w.keys(tomlfile.Values(top), tomlfile.Keys(top))
	if w.runFolder != "" {
		w.text.WriteString(runArgs)
	}
	if len(p.params) > 0 {
		w.text.WriteString("\n[params]\n")
	}
	for _, each := range p.params {
		w.keys(map[string]any{each.name: mapText(each.value, substitute.Escape)}, []string{each.name})
	}
	if p.ros != nil {
		w.text.WriteString("\n[ros]\n")
		w.keys(map[string]any{"clear": mapText(tomlfile.Values(p.ros)["clear"], substitute.Escape)}, []string{"clear"})
		w.text.WriteString("\n[ros.params]\n")
		params := mapText(p.ros.Params, substitute.Escape).(map[string]any)
		w.keys(params, sortedKeys(params))
	}
	for _, each := range p.processes {
		placed := *each
		placed.Dir = absolute(each.Dir)
		w.text.WriteString("\n[[process]]\n")
		w.escaped(placed)
	}
	for _, n := range p.nodes {
		w.node(n)
	}
	return w.text.Bytes(), w.err
}

// only returns the node of a type, if the plan has exactly one.
func (p *Plan) only(kind string) *node {
	found := slices.DeleteFunc(slices.Clone(p.nodes), func(n *node) bool { return n.Type != kind })
	if len(found) != 1 {
		return nil
	}
	return found[0]
}

func (n *node) text(key string) string { return text(tomlfile.Values(n.config)[key]) }

// resolver writes a resolved launch file.
type resolver struct {
	text      bytes.Buffer
	runFolder string
	err       error
}

func (w *resolver) node(n *node) {
	w.text.WriteString("\n[[node]]\n")
	w.escaped(n)
	config := tomlfile.Values(n.config)
	paths := tomlfile.Tags(n.config, pathTag)
	for key, value := range config {
		config[key] = mapText(value, func(text string) string { return w.spell(text, paths[key]) })
	}
	if n.Type == "critic" && w.runFolder != "" {
		config["resume"], config["accept_changes"] = "$(arg resume)", "$(arg accept_changes)"
	}
	w.keys(config, tomlfile.Keys(n.config))
}

func (w *resolver) spell(text, kind string) string {
	if kind == nameOrFile {
		if info, err := os.Stat(text); err != nil || info.IsDir() || filepath.Ext(text) == "" {
			kind = ""
		}
	}
	if text == "" || kind != input && kind != output && kind != nameOrFile {
		return substitute.Escape(text)
	}
	full := absolute(text)
	rest, inRun := strings.CutPrefix(full+"/", w.runFolder+"/")
	switch rest = substitute.Escape(rest); {
	case !inRun || w.runFolder == "":
		return substitute.Escape(full)
	case kind == output:
		return strings.TrimSuffix("$(arg out)/"+rest, "/")
	default:
		return strings.TrimSuffix("$(dirname)/"+rest, "/")
	}
}

func (w *resolver) escaped(from any) {
	w.keys(mapText(tomlfile.Values(from), substitute.Escape).(map[string]any), tomlfile.Keys(from))
}

// keys writes the keys of a table in the given order, one to a line.
func (w *resolver) keys(table map[string]any, order []string) {
	encoder := toml.NewEncoder(&w.text).SetTablesInline(true)
	for _, key := range order {
		if value, has := table[key]; has && w.err == nil {
			w.err = encoder.Encode(map[string]any{key: value})
		}
	}
}

// mapText returns a copy of a TOML value with all its text changed.
func mapText(value any, change func(string) string) any {
	switch value := value.(type) {
	case string:
		return change(value)
	case []any:
		items := make([]any, len(value))
		for i, item := range value {
			items[i] = mapText(item, change)
		}
		return items
	case map[string]any:
		table := map[string]any{}
		for key, item := range value {
			table[substitute.Escape(key)] = mapText(item, change)
		}
		return table
	}
	return value
}
