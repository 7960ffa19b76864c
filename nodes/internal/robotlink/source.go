package robotlink

import (
	"errors"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/nodes"

	// Importing a transport lets robot files name it.
	_ "github.com/stride-rl/stride/bridges/mqtt"
	_ "github.com/stride-rl/stride/bridges/ros1"
	_ "github.com/stride-rl/stride/bridges/ros2"
	_ "github.com/stride-rl/stride/bridges/servo"
)

// Source names a robot file.
type Source struct {
	// the robot file
	File string `toml:"file" path:"input"`
	// overrides keys of its transport table, or all of it with another kind
	Transport map[string]any `toml:"transport"`
	// use the private ports, cameras and network of the robot's stand-in, in place of its own
	StandIn bool `toml:"stand_in"`
}

// Load reads the robot file for a node. It is no method, as Source is public under other names.
func Load(setup *nodes.Setup, s Source, options robot.Options) (*robot.Robot, error) {
	if s.File == "" {
		return nil, tomlfile.KeyErrorf("file", "it needs a file, which describes the robot")
	}
	options.Transport, options.StandIn = s.Transport, s.StandIn
	r, err := robot.Load(s.File, options)
	if err == nil {
		err = r.CheckTransport()
	}
	if err != nil {
		// The key at fault is the robot file's, and means nothing in the launch file.
		return nil, &tomlfile.KeyError{Key: "file", Err: inputerr.Mark(errors.New(err.Error()))}
	}
	if setup.Clock().Lockstep() {
		return nil, inputerr.Errorf("a robot on a network needs a graph that runs in real time")
	}
	return r, nil
}
