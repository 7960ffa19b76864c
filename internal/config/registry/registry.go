// Package registry keeps what users may add by name: node types, methods and transports.
package registry

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
)

// Of holds named values. It is safe for concurrent use.
type Of[V any] struct {
	kind   string
	mu     sync.Mutex
	values map[string]V
}

// New returns an empty registry. Its errors call a value a kind, such as "node type".
func New[V any](kind string) *Of[V] { return &Of[V]{kind: kind, values: map[string]V{}} }

// Add panics if the name is taken, which is a mistake in the program rather than in its input.
func (r *Of[V]) Add(name string, value V) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if _, taken := r.values[name]; taken {
		panic(fmt.Sprintf("%s %q is registered twice", r.kind, name))
	}
	r.values[name] = value
}

// Lookup finds a value, or suggests the nearest name.
func (r *Of[V]) Lookup(name string) (V, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	value, found := r.values[name]
	if !found {
		hint := suggest.Hint(name, slices.Sorted(maps.Keys(r.values)))
		return value, inputerr.Errorf("there is no %s %q%s", r.kind, name, hint)
	}
	return value, nil
}

// All lists the values by name.
func (r *Of[V]) All() []V {
	r.mu.Lock()
	defer r.mu.Unlock()
	values := make([]V, 0, len(r.values))
	for _, name := range slices.Sorted(maps.Keys(r.values)) {
		values = append(values, r.values[name])
	}
	return values
}
