package launch

import (
	"context"
	"encoding/json"
	"fmt"
	"path"
	"slices"

	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/nodes"
)

// addParams adds a last node, which sets live parameters once the others are open and before any runs.
func (p *Plan) addParams(graph *nodes.Graph) error {
	if len(p.params) == 0 {
		return nil
	}
	var live []string
	for _, info := range graph.Params() {
		live = append(live, info.Name)
	}
	for _, each := range p.params {
		if !slices.Contains(live, each.name) {
			owner, name := path.Split(each.name)
			known := tomlfile.Keys(p.node(path.Clean(owner)).config)
			for _, other := range live {
				if path.Dir(other) == path.Clean(owner) {
					known = append(known, path.Base(other))
				}
			}
			hint := suggest.Hint(name, known)
			return each.at.errorf("node %s has no key or parameter %q%s", path.Clean(owner), name, hint)
		}
	}
	return graph.Add(nodes.Entry{
		Type: nodes.NewType("launch.params", "", struct{}{}, func(*nodes.Setup, struct{}) (nodes.Node, error) {
			return paramSetter{graph, p.params}, nil
		}),
		Supervise: func(context.Context, error) nodes.Decision { return nodes.CarryOn },
	})
}

type paramSetter struct {
	graph  *nodes.Graph
	params []param
}

func (s paramSetter) Open(context.Context) error {
	for _, each := range s.params {
		value, isText := each.value.(string)
		if !isText {
			encoded, err := json.Marshal(each.value)
			if err != nil {
				return each.at.locate(fmt.Errorf("cannot set %s: %w", each.name, err))
			}
			value = string(encoded)
		}
		if err := s.graph.SetParam(each.name, value); err != nil {
			return each.at.locate(err)
		}
	}
	return nil
}

func (paramSetter) Run(context.Context) error { return nil }
