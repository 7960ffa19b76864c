// Package guard is the node between whoever chooses actions and the robot. It alone publishes
// commands, and when in doubt it stops the robot.
package guard

import (
	"math"
	"time"

	"github.com/stride-rl/stride/internal/tomlfile"
	"github.com/stride-rl/stride/nodes"
)

// Type is the guard node.
var Type = nodes.NewType("guard", "applies bounds, rate limits, the watchdog, the e-stop and takeover", DefaultConfig(), setUp)

func init() { nodes.Register(Type) }

// Config is the guard's config.
type Config struct {
	// MaxRate limits how fast each action element changes, in its unit a second. 0 is no limit.
	MaxRate float64 `toml:"max_rate"`
	// MaxRates overrides MaxRate for the joints, or whole fields, that it names.
	MaxRates map[string]float64 `toml:"max_rates"`

	// The robot stops when an observation, the policy's answer to it, or an operator's next action
	// is overdue by these times. Each is raised to three control periods if it is shorter.
	ObservationTimeout time.Duration `toml:"observation_timeout"`
	ActionTimeout      time.Duration `toml:"action_timeout"`
	OperatorTimeout    time.Duration `toml:"operator_timeout"`

	// Handback is how long a command takes to pass from one controller's action to another's.
	Handback time.Duration `toml:"handback"`
	// ManualArming makes a simulated robot wait to be armed, as a real one always does.
	ManualArming bool `toml:"manual_arming"`
	// PositionField names the observation field that measures position-controlled joints.
	PositionField string `toml:"position_field"`
	// Calibration is a calibration file, whose ranges joints are kept in. By default it is the bridge's.
	Calibration string `toml:"calibration"`
}

// DefaultConfig returns the defaults.
func DefaultConfig() Config {
	return Config{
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
