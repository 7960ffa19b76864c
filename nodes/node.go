// Package nodes runs a graph of nodes that know one another only through typed topics, services
// and parameters.
//
// A node lives through four phases:
//
//  1. Set-up: its registered function declares what it publishes and subscribes to. It may read
//     files, but moves nothing, writes nothing and keeps nothing open: a graph may only be checked.
//  2. Open, if it is an [Opener]. Every node is open before any handler or Run is called.
//  3. Run, while its handlers are called, until its context is done.
//  4. Close, if it is an [io.Closer]. At shutdown that is after every Run has returned and every
//     queue is empty, so a last safe command or a last step still finds its reader.
//
// Publishing is a function call. In lockstep every handler runs on the publisher's goroutine, which
// makes a run repeatable. In real time only [Inline] handlers do, so that a control tick crosses no
// thread. A message is lent to a handler: it must not be changed, or kept after the handler returns.
package nodes

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/registry"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/config/tomlfile"
)

// Node is one part of a graph.
type Node interface {
	// Run works until ctx is done, and then returns nil or the context's error.
	Run(ctx context.Context) error
}

// Opener is a Node that needs files, devices or connections before it can handle a message.
// If Open fails, Close is not called. Open must not call a service.
type Opener interface {
	Open(ctx context.Context) error
}

// Passive is embedded by a node that does all its work in handlers.
type Passive struct{}

// Run waits until ctx is done.
func (Passive) Run(ctx context.Context) error {
	<-ctx.Done()
	return nil
}

// ErrFinished, returned by Run or by a handler, says that the job is done: the whole graph shuts
// down, with no error.
var ErrFinished = errors.New("finished")

// Type is a kind of node.
type Type struct {
	Name    string
	Summary string
	// NewConfig returns a pointer to a config struct that holds the defaults.
	NewConfig func() any

	build func(*Setup, any) (Node, error)
}

// NewType describes a kind of node. Its config C is a struct whose toml tags name its keys, and
// whose doc tags say what they mean. Before set-up it is held against its min, max, above, below and
// oneof tags, and then checked by its method Validate() error, if it has one.
//
// A key that holds paths has the tag path:"input", path:"output" or path:"name-or-file". A run folder then
// records them so that they work from any folder, and keeps copies of the TOML files among the inputs.
func NewType[C any](name, summary string, defaults C, setUp func(*Setup, C) (Node, error)) Type {
	return Type{
		Name:      name,
		Summary:   summary,
		NewConfig: func() any { return clone(&defaults) },
		build: func(s *Setup, given any) (Node, error) {
			var config *C
			switch given := given.(type) {
			case nil:
				config = clone(&defaults)
			case C:
				config = clone(&given)
			case *C:
				config = clone(given)
			default:
				return nil, fmt.Errorf("its config is a %T, not a %T", given, defaults)
			}
			if err := tomlfile.Check(config); err != nil {
				return nil, err
			}
			if checked, ok := any(config).(interface{ Validate() error }); ok {
				if err := checked.Validate(); err != nil {
					return nil, inputerr.Mark(err)
				}
			}
			return setUp(s, *config)
		},
	}
}

var types = registry.New[Type]("node type")

// Register lets launch files name a type. It panics if the name is taken.
func Register(t Type) { types.Add(t.Name, t) }

// Lookup finds a registered type.
func Lookup(name string) (Type, error) { return types.Lookup(name) }

// Types lists the registered types by name.
func Types() []Type { return types.All() }

func sortedValues[V any](m map[string]V) []V {
	values := make([]V, 0, len(m))
	for _, name := range slices.Sorted(maps.Keys(m)) {
		values = append(values, m[name])
	}
	return values
}

func unknown[V any](kind, name string, known map[string]V) error {
	return inputerr.Errorf("there is no %s %q%s", kind, name, suggest.Hint(name, slices.Sorted(maps.Keys(known))))
}
