// Package transports reads the transport table of a robot file or of a node.
package transports

import (
	"context"
	"maps"
	"regexp"
	"strings"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/config/tomlfile"
)

// Configure checks a table, whose relative paths start from dir. Its errors name keys of the table.
func Configure(table map[string]any, dir string) (bridges.Dialect, bridges.Config, error) {
	name, given := table["kind"].(string)
	if !given {
		return 0, nil, tomlfile.KeyErrorf("kind", `the transport needs a kind, such as kind = "mqtt"`)
	}
	kind, err := bridges.Lookup(strings.TrimSpace(name))
	if err != nil {
		return 0, nil, tomlfile.KeyErrorf("kind", "%w", err)
	}
	table = maps.Clone(table)
	delete(table, "kind")
	config := kind.NewConfig()
	if err = tomlfile.Apply(table, config); err == nil {
		err = tomlfile.Check(config)
	}
	if err == nil {
		err = config.Check(dir)
	}
	return kind.Dialect, config, err
}

var notInPeerName = regexp.MustCompile(`[^A-Za-z0-9_]`)

// PeerName makes a name, such as a node's, fit [bridges.Options].
func PeerName(name string) string {
	return notInPeerName.ReplaceAllString(strings.Trim(name, "/"), "_")
}

// Endpoint is one end of a topic that some node on a network has. An action counts as a topic that its server takes.
type Endpoint struct {
	Name string
	// Type is as in "sensor_msgs/JointState" or "control_msgs/action/GripperCommand".
	Type string
	// Published says that the node sends it. Otherwise it takes it.
	Published bool
}

// Surveyor is a Transport that can list what is on its network.
type Surveyor interface {
	// Survey lists what has been discovered so far.
	Survey(ctx context.Context) ([]Endpoint, error)
	// Description returns the URDF that the robot publishes, or "".
	Description(ctx context.Context) (string, error)
}
