package cli

import (
	"fmt"

	"github.com/stride-rl/stride/internal/nodes/console"
	"github.com/stride-rl/stride/nodes"
)

type paramCommand struct {
	Get paramGetCommand `cmd:"" aliases:"list" help:"Print a parameter, or list them all."`
	Set paramSetCommand `cmd:"" help:"Change a parameter while the graph runs."`
}

func (*paramCommand) Help() string {
	return `Examples:
  stride param get
  stride param set guard/max_rate 2`
}

type paramGetCommand struct {
	Name string `arg:"" optional:"" help:"A parameter, such as guard/max_rate."`
	jsonFlag
	reachFlags
}

func (*paramGetCommand) Help() string {
	return `Example:

  stride param get guard/max_rate`
}

func (c *paramGetCommand) Run(s *session) error {
	if c.Name == "" {
		return c.with(s, func(graphs []console.Graph) error { return c.list(s, graphs) })
	}
	return c.withOwner(s, console.Params, c.Name, func(g console.Graph) error {
		p, err := find(s.ctx, g, console.Params, "parameter", c.Name, func(p nodes.ParamInfo) string { return p.Name })
		switch {
		case err != nil:
			return err
		case c.JSON:
			return s.printJSON(p.Value)
		}
		return s.printf("%v\n", p.Value)
	})
}

func (c *paramGetCommand) list(s *session, graphs []console.Graph) error {
	type entry struct {
		Graph string `json:"graph"`
		nodes.ParamInfo
	}
	entries, rows := []entry{}, [][]string{{"GRAPH", "PARAMETER", "VALUE", "MEANING"}}
	for _, g := range graphs {
		params, err := console.Get[[]nodes.ParamInfo](s.ctx, g, console.Request{Verb: console.Params})
		if err != nil {
			return err
		}
		for _, p := range params {
			entries = append(entries, entry{g.Name(), p})
			rows = append(rows, []string{g.Name(), p.Name, fmt.Sprint(p.Value), p.Summary})
		}
	}
	if c.JSON {
		return s.printJSON(entries)
	}
	return s.printTable(rows)
}

type paramSetCommand struct {
	Name  string `arg:"" help:"A parameter."`
	Value string `arg:"" help:"Its new value. Put -- before a negative number."`
	reachFlags
}

func (*paramSetCommand) Help() string {
	return `Example:

  stride param set guard/max_rate 2`
}

func (c *paramSetCommand) Run(s *session) error {
	return c.withOwner(s, console.Params, c.Name, func(g console.Graph) error {
		_, err := console.Get[bool](s.ctx, g, console.Request{Verb: console.SetParam, Name: c.Name, Value: c.Value})
		return err
	})
}
