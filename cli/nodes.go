package cli

import (
	"github.com/stride-rl/stride/internal/tomlfile"
	"github.com/stride-rl/stride/nodes"
)

type nodesCommand struct {
	Type string `arg:"" optional:"" help:"A node type whose keys to list."`
	jsonFlag
}

func (*nodesCommand) Help() string {
	return `docs/nodes.md says what the keys mean.

Examples:

  stride nodes
  stride nodes guard`
}

func (c *nodesCommand) Run(s *session) error {
	if c.Type == "" {
		var list []listed
		for _, kind := range nodes.Types() {
			list = append(list, listed{kind.Name, kind.Summary})
		}
		return s.printList("TYPE", list, c.JSON)
	}
	kind, err := nodes.Lookup(c.Type)
	if err != nil {
		return err
	}
	defaults := tomlfile.Values(kind.NewConfig())
	if c.JSON {
		return s.printJSON(defaults)
	}
	rows := [][]string{{"KEY", "DEFAULT"}}
	for _, key := range tomlfile.Keys(kind.NewConfig()) {
		rows = append(rows, []string{key, spell(defaults[key])})
	}
	return s.printTable(rows)
}
