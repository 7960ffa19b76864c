package bridges

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/stride-rl/stride/internal/inputerr"
	"github.com/stride-rl/stride/internal/suggest"
)

// Kind is a kind of Transport.
type Kind struct {
	Name    string
	Dialect Dialect
	// NewConfig returns a pointer to a struct with toml tags that holds the defaults. The keys of a
	// robot file's transport table are read into it.
	NewConfig func() Config
}

// Config is the transport table of a robot file.
type Config interface {
	// Check reports a bad value without touching the network, and makes relative paths start from
	// dir, the folder of the robot file.
	Check(dir string) error
	// Open starts to connect. A peer that is not there yet is no error: [Transport.Link] reports it.
	Open(Options) (Transport, error)
}

var registry = struct {
	sync.Mutex
	kinds map[string]Kind
}{kinds: map[string]Kind{}}

// Register lets robot files name a kind of transport. It panics if the name is taken.
func Register(kind Kind) {
	registry.Lock()
	defer registry.Unlock()
	if _, taken := registry.kinds[kind.Name]; taken {
		panic(fmt.Sprintf("bridges: kind %q is registered twice", kind.Name))
	}
	registry.kinds[kind.Name] = kind
}

// Lookup finds a registered kind.
func Lookup(name string) (Kind, error) {
	registry.Lock()
	defer registry.Unlock()
	kind, found := registry.kinds[name]
	if !found {
		known := slices.Sorted(maps.Keys(registry.kinds))
		return Kind{}, inputerr.Errorf("there is no kind of transport %q%s", name, suggest.Hint(name, known))
	}
	return kind, nil
}
