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
var Type = nodes.NewType("guard", "applies bounds, rate limits, the watchdog, the e-stop and takeover", DefaultConfig(), setUp)

func init() { nodes.Register(Type) }

// Config is the guard's config.
type Config struct {
	// how fast any action element may change, in its unit a second; 0 leaves only the default limits of real joints
	MaxRate float64 `toml:"max_rate"`
	// the same by joint or field name, as { elbow = 2.0 }
	MaxRates map[string]float64 `toml:"max_rates"`

	// how far a real joint's target may lead it, as a share of its range; 0 is no limit
	MaxLead float64 `toml:"max_lead"`
	// the same by joint or field name, in the joint's unit
	MaxLeads map[string]float64 `toml:"max_leads"`
	// how far outside its limits a real joint may be armed, as a share of its range
	MaxOutside float64 `toml:"max_outside"`
	// arm a real robot that takes positions which no observation measures
	OpenLoop bool `toml:"open_loop"`
	// joints or fields that keep their squeeze when the robot is armed again; by default the tool's
	// gripper, and any with "gripper" or "finger" in its name
	Grippers []string `toml:"grippers"`

	// the longest gap between observations
	ObservationTimeout time.Duration `toml:"observation_timeout"`
	// the longest wait for the policy's answer; a later answer is never executed
	ActionTimeout time.Duration `toml:"action_timeout"`
	// the longest gap between an operator's actions during a takeover
	OperatorTimeout time.Duration `toml:"operator_timeout"`

	// how long the command takes to pass from one controller's action to another's
	Handback time.Duration `toml:"handback"`
	// make a simulator wait to be armed, as a real robot does
	ManualArming bool `toml:"manual_arming"`
	// the observation field that measures position-controlled joints
	PositionField string `toml:"position_field"`
	// a calibration file, whose ranges joints are kept in; by default the bridge's
	Calibration string `toml:"calibration"`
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
	for name, rate := range c.MaxRates {
		if !(rate > 0) {
			return tomlfile.KeyErrorf("max_rates."+name, "max_rates: the rate of %q must be above 0, not %v", name, rate)
		}
	}
	for name, lead := range c.MaxLeads {
		if !(lead > 0) {
			return tomlfile.KeyErrorf("max_leads."+name, "max_leads: the lead of %q must be above 0, not %v", name, lead)
		}
	}
	for key, share := range map[string]float64{"max_lead": c.MaxLead, "max_outside": c.MaxOutside} {
		if !(share >= 0) {
			return tomlfile.KeyErrorf(key, "%s must be 0 or more, not %v", key, share)
		}
	}
	for key, timeout := range map[string]time.Duration{
		"observation_timeout": c.ObservationTimeout, "action_timeout": c.ActionTimeout, "operator_timeout": c.OperatorTimeout,
	} {
		if timeout <= 0 {
			return tomlfile.KeyErrorf(key, "%s must be above 0, not %v", key, timeout)
		}
	}
	if c.Handback < 0 {
		return tomlfile.KeyErrorf("handback", "handback must not be negative")
	}
	return nil
}
