// Package launch reads launch files, checks the graphs that they describe, and runs them.
//
// Register your own nodes, tasks or methods first, with nodes.Register, tasks.Register and
// methods.Register; then [Load] a file, or describe a [Training], and [Plan.Run] the result.
package launch

import (
	"errors"
	"path"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/nodes"
)

// formatVersion is the newest version of the launch file format.
const formatVersion = 1

// Plan is a resolved launch: every argument, condition and include has been applied.
type Plan struct {
	realTime  bool
	seed      uint64
	nodes     []*node
	processes []*program
	params    []param   // those that are set on a running node
	ros       *rosTable // nil unless it needs a ROS master

	// Of a plan from a run folder: the keys whose paths may be given anew, and the paths that were found anew.
	movable  map[string]bool
	standIns []standIn
}

// member holds the keys that nodes and processes share.
type member struct {
	Name      string `toml:"name,omitempty"`
	Namespace string `toml:"namespace,omitempty"`
	// Required ends the launch when the member ends. It is the default for a node, but not for a process.
	Required     *bool         `toml:"required"`
	Respawn      bool          `toml:"respawn,omitempty"`
	RespawnDelay time.Duration `toml:"respawn_delay,omitempty" min:"0"`
	MaxRespawns  int           `toml:"max_respawns,omitempty" min:"0"`

	at place
}

func (m *member) fullName() string { return qualify(m.Namespace, m.Name) }

// node is a [[node]] table.
type node struct {
	member
	Type  string            `toml:"type"`
	Remap map[string]string `toml:"remap,omitempty"`

	kind      nodes.Type
	config    any              // a pointer to the type's config struct
	given     map[string]any   // its table
	outer     []*remapping     // those of the includes around it, innermost first
	overrides map[string]place // the keys that were set from elsewhere
}

// remapping is the remap table of an include, in full names.
type remapping struct {
	names map[string]string
	used  map[string]bool
	at    place
}

// program is a [[process]] table.
type program struct {
	member
	Command     []string          `toml:"command"`
	Env         map[string]string `toml:"env,omitempty"`
	Dir         string            `toml:"dir,omitempty"`
	StopTimeout time.Duration     `toml:"stop_timeout,omitempty" min:"0"`
}

// param is an entry of a [params] table.
type param struct {
	name  string // in full: "/left/guard/max_rate"
	value any
	at    place
}

// place is a key in a file. The zero place stands for a plan that came from no file.
type place struct {
	file *tomlfile.File
	key  string
}

func (p place) child(key string) place {
	return place{p.file, strings.TrimPrefix(p.key+"."+key, ".")}
}

func (p place) String() string {
	if p.file == nil {
		return "the command line"
	}
	return p.file.Where(p.key)
}

func (p place) errorf(format string, args ...any) error {
	return p.locate(inputerr.Errorf(format, args...))
}

func (p place) locate(err error) error {
	if p.file == nil {
		return inputerr.Mark(err)
	}
	return p.file.Locate(p.key, err)
}

// locate blames an error on the node, or on whatever overrode the key at fault.
func (n *node) locate(err error) error {
	if nodeErr, ok := errors.AsType[*nodes.NodeError](err); ok && n.at.file == nil {
		err = nodeErr.Err // whoever gave flags wrote no nodes
	}
	if at, overridden := n.overrides[tomlfile.KeyOf(err)]; overridden {
		return at.errorf("%s", err)
	}
	return n.at.locate(err)
}

func qualify(namespace, name string) string {
	if strings.HasPrefix(name, "/") {
		return path.Clean(name)
	}
	return path.Join("/", namespace, name)
}
