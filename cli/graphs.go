package cli

import (
	"context"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/nodes/console"
)

const hintConsole = "a graph needs a console node with this broker and prefix"

// reachFlags choose a running graph, for `stride topic` and `stride param`.
type reachFlags struct {
	Graph  string `help:"The graph, if several run: a process id, or a console's name on the broker."`
	Broker string `help:"${graphs_broker}"`
	Prefix string `help:"The prefix of the broker's topics."`
	CA     string `name:"ca" placeholder:"FILE" help:"Certificate authorities to trust, with a tls:// broker."`
	Cert   string `placeholder:"FILE" help:"Our certificate."`
	Key    string `placeholder:"FILE" help:"Its private key."`
}

func (f *reachFlags) dial(s *session) (*console.Remote, error) {
	config := console.DefaultConfig().Connection
	config.Broker, config.Prefix, config.CA, config.Cert, config.Key = f.Broker, f.Prefix, f.CA, f.Cert, f.Key
	return console.Dial(s.ctx, config)
}

// with calls use with the graphs that the flags allow. There is at least one.
func (f *reachFlags) with(s *session, use func([]console.Graph) error) (err error) {
	var graphs []console.Graph
	hint := "start one with `stride launch`, as this user, or reach another machine with --broker"
	if f.Broker == "" {
		if graphs, err = console.Local(); err != nil {
			return err
		}
	} else {
		remote, err := f.dial(s)
		if err != nil {
			return err
		}
		defer remote.Close()
		graphs, hint = remote.Graphs(), hintConsole
	}
	names := graphNames(graphs)
	switch at := slices.Index(names, f.Graph); {
	case len(graphs) == 0:
		return fmt.Errorf("no graph is running; %s", hint)
	case f.Graph == "":
		return use(graphs)
	case at < 0:
		return inputerr.Errorf("no graph is called %q%s", f.Graph, suggest.Hint(f.Graph, names))
	default:
		return use(graphs[at : at+1])
	}
}

// withOwner calls use with the one graph that has a topic or a parameter.
func (f *reachFlags) withOwner(s *session, list console.Verb, name string, use func(console.Graph) error) error {
	return f.with(s, func(graphs []console.Graph) error {
		if len(graphs) == 1 {
			return use(graphs[0])
		}
		var owners []console.Graph
		var known []string
		for _, g := range graphs {
			entries, err := console.Get[[]struct{ Name string }](s.ctx, g, console.Request{Verb: list})
			if err != nil {
				return err
			}
			for _, entry := range entries {
				if known = append(known, entry.Name); entry.Name == fullName(name) {
					owners = append(owners, g)
				}
			}
		}
		switch len(owners) {
		case 0:
			return inputerr.Errorf("no running graph has %s%s", fullName(name), suggest.Hint(fullName(name), known))
		case 1:
			return use(owners[0])
		}
		choices := strings.Join(graphNames(owners), ", ")
		return inputerr.Errorf("several graphs have %s; choose one with --graph: %s", fullName(name), choices)
	})
}

// find asks a graph for the entry of a list that has a name. what is "topic" or "parameter".
func find[T any](
	ctx context.Context, g console.Graph, list console.Verb, what, name string, nameOf func(T) string,
) (none T, err error) {
	entries, err := console.Get[[]T](ctx, g, console.Request{Verb: list})
	if err != nil {
		return none, err
	}
	var known []string
	for _, entry := range entries {
		if known = append(known, nameOf(entry)); nameOf(entry) == fullName(name) {
			return entry, nil
		}
	}
	return none, inputerr.Errorf("there is no %s %q%s", what, fullName(name), suggest.Hint(fullName(name), known))
}

func fullName(name string) string { return path.Join("/", name) }

func graphNames(graphs []console.Graph) (names []string) {
	for _, g := range graphs {
		names = append(names, g.Name())
	}
	return names
}
