// Package guard is the node between whoever chooses actions and the robot. It alone publishes
// commands, and when in doubt it stops the robot.
package guard

import (
	"math"
	"time"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/nodes"
)

// Type is the guard node.
var Type = nodes.NewType(
	"guard",
	"applies bounds, rate limits, the watchdog, the e-stop and takeover",
	DefaultConfig(),
	setUp,
)

func init() { nodes.Register(Type) }

// Config is the guard's config.
type Config struct {
	// how fast any action element may change, in its unit a second; 0 leaves only the default limits of real joints
	MaxRate float64 `toml:"max_rate"`
	// the same by joint or field name, as { elbow = 2.0 }
	MaxRates map[string]float64 `toml:"max_rates" above:"0"`

	// how far a real joint's target may lead it, as a share of its range; 0 is no limit
	MaxLead float64 `toml:"max_lead" min:"0"`
	// the same by joint or field name, in the joint's unit
	MaxLeads map[string]float64 `toml:"max_leads" above:"0"`
	// how far outside its limits a real joint may be armed, as a share of its range
	MaxOutside float64 `toml:"max_outside" min:"0"`
	// arm a real robot that takes positions which no observation measures
	OpenLoop bool `toml:"open_loop"`
	// joints or fields that keep their squeeze when the robot is armed again; by default the tool's
	// gripper, and any with "gripper" or "finger" in its name
	Grippers []string `toml:"grippers"`

	// the longest gap between observations
	ObservationTimeout time.Duration `toml:"observation_timeout" above:"0"`
	// the longest wait for the policy's answer; a later answer is never executed
	ActionTimeout time.Duration `toml:"action_timeout" above:"0"`
	// the longest gap between an operator's actions during a takeover
	OperatorTimeout time.Duration `toml:"operator_timeout" above:"0"`

	// how long the command takes to pass from one controller's action to another's
	Handback time.Duration `toml:"handback" min:"0"`
	// make a simulator wait to be armed, as a real robot does
	ManualArming bool `toml:"manual_arming"`
	// the observation field that measures position-controlled joints
	PositionField string `toml:"position_field"`
	// a calibration file, whose ranges joints are kept in; by default the bridge's
	Calibration string `toml:"calibration" path:"input"`
}

// DefaultConfig returns the defaults.
func DefaultConfig() Config {
	return Config{
		MaxLead:            0.15,
		MaxOutside:         0.1,
		ObservationTimeout: 100 * time.Millisecond,
		ActionTimeout:      50 * time.Millisecond,
		OperatorTimeout:    500 * time.Millisecond,
		Handback:           300 * time.Millisecond,
	}
}

// Validate reports the first key with an unusable value.
func (c Config) Validate() error {
	if !(c.MaxRate >= 0) || math.IsInf(c.MaxRate, 0) {
		return tomlfile.KeyErrorf("max_rate", "max_rate must be above 0, or 0 for no limit, not %v", c.MaxRate)
	}
	return tomlfile.Check(c)
}
