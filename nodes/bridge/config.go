// Package bridge is the node that stands for a real robot in a graph.
package bridge

import (
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/robotlink"
)

// Type is the bridge node.
var Type = nodes.NewType("bridge", "connects a real robot, as a robot file describes it", DefaultConfig(), setUp)

func init() { nodes.Register(Type) }

// Press is an operator's press of a button.
type Press struct {
	By string `json:"by"`
}

// Status is the state of a bridge.
type Status struct {
	// Trouble says why the robot cannot be armed, or is empty.
	Trouble string `json:"trouble,omitempty"`
	// Phase is "idle", "resetting", "homing", "rising", "waiting" (for the operator to start an episode)
	// or "running".
	Phase   string `json:"phase"`
	Episode uint64 `json:"episode"`
	// Sent and Unsent count commands. One is not sent if the link is down or a newer one is there.
	Sent   uint64 `json:"sent"`
	Unsent uint64 `json:"unsent"`
	// Oversized and Malformed count the robot's messages that were refused.
	Oversized uint64 `json:"oversized"`
	Malformed uint64 `json:"malformed"`
	// Skipped counts the readings that were not believed, or came out of order.
	Skipped uint64 `json:"skipped"`
}

// The topics of a bridge, beside those that it shares with the sim node.
var (
	// StatusTopic is published at every change of trouble, and twice a second.
	StatusTopic = nodes.Topic[Status]{Name: "bridge_status", Latched: true, Exclusive: true}
	// SuccessTopic says that the running episode has succeeded, as a mark of success does.
	SuccessTopic = nodes.Topic[Press]{Name: "success"}
)

// Source names a robot file.
type Source = robotlink.Source

// Config is the bridge node's config.
type Config struct {
	Source
	// its name in replay, in place of the robot file's
	Robot string `toml:"robot"`
	// end the graph after so many; 0 is no limit
	Episodes int `toml:"episodes" min:"0"`
	// end the graph after so many; 0 is no limit
	Steps int `toml:"steps" min:"0"`
	// a calibration file, whose zeros and directions apply to state and commands
	Calibration string `toml:"calibration" path:"input"`
	// run with no resets and no ends of episodes, as a calibration must
	Endless bool `toml:"endless"`
	// take actions of the joints, even if the robot file asks for the tool's
	Joints bool `toml:"joints"`
	// ask for real-time priority and locked memory
	Priority bool `toml:"priority"`
}

// DefaultConfig returns the defaults.
func DefaultConfig() Config { return Config{Priority: true} }

// Validate reports the first key with an unusable value.
func (c Config) Validate() error { return tomlfile.Check(c) }
