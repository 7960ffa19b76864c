// Package standin is the node that plays a robot: it serves a simulated task at the far end of a robot
// file's transport, so that a bridge can be tried with no hardware. It can play the operator too.
package standin

import (
	"cmp"
	"time"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/robotlink"
)

// Type is the stand-in node.
var Type = nodes.NewType("stand-in", "serves a simulated task as the robot of a robot file", DefaultConfig(), setUp)

func init() { nodes.Register(Type) }

// Source names a robot file.
type Source = robotlink.Source

// Config is the stand-in node's config.
type Config struct {
	Source
	// the simulated task that plays the robot; "ideal" is any robot, with ideal drives and nothing around it
	Task string `toml:"task" path:"name-or-file"`
	// how long it follows the last command; it also refuses a stamped command that is so late
	CommandTimeout time.Duration `toml:"command_timeout" above:"0"`
	// its time waits for each answer, up to command_timeout, so that a busy machine adds no delay
	Patient bool `toml:"patient"`
	// what a scripted operator does: calibrate, demonstrate, take-over, watch or none; it needs stand_in
	Operator string `toml:"operator" oneof:"none,calibrate,demonstrate,take-over,watch"`
	Flaws
}

// The jobs of a scripted operator.
const (
	noOperator   = "none"
	calibrates   = "calibrate"
	demonstrates = "demonstrate"
	takesOver    = "take-over"
)

// DefaultConfig returns the defaults.
func DefaultConfig() Config {
	return Config{CommandTimeout: 250 * time.Millisecond, Operator: noOperator}
}

func (c Config) hasOperator() bool { return c.Operator != "" && c.Operator != noOperator }

// Validate reports the first key with an unusable value.
func (c Config) Validate() error {
	switch c.Operator = cmp.Or(c.Operator, noOperator); {
	case c.Task == "":
		return tomlfile.KeyErrorf("task", "it needs a task; `stride tasks` lists them")
	case c.hasOperator() && !c.StandIn:
		return tomlfile.KeyErrorf("operator",
			"a scripted operator arms the robot, so it needs stand_in = true, here and on the bridge")
	case c.hasOperator() && len(c.Offset)+len(c.Reversed) > 0:
		return tomlfile.KeyErrorf("operator", "a scripted operator cannot drive joints that are offset or reversed")
	}
	return tomlfile.Check(c)
}
