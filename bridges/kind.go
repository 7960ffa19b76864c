package bridges

import "github.com/stride-rl/stride/internal/config/registry"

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

var kinds = registry.New[Kind]("kind of transport")

// Register lets robot files name a kind of transport. It panics if the name is taken.
func Register(kind Kind) { kinds.Add(kind.Name, kind) }

// Lookup finds a registered kind.
func Lookup(name string) (Kind, error) { return kinds.Lookup(name) }
