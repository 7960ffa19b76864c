// Package sim is the node that plays the robot with a simulated task.
package sim

import (
	"time"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/nodes"
)

// Type is the sim node.
var Type = nodes.NewType("sim", "steps a simulated task on the guard's commands", DefaultConfig(), setUp)

func init() { nodes.Register(Type) }

const (
	defaultRobot = "sim"
	maxRate      = 100_000
)

// Config is the sim node's config.
type Config struct {
	// a task's name, a task file, or gym:ID
	Task string `toml:"task" path:"name-or-file"`
	// a calibration file, whose responses the task's drives are given
	Calibration string `toml:"calibration" path:"input"`
	// instances that step together
	Envs int `toml:"envs" min:"0" max:"4096"`
	// threads that step the instances in lockstep; 0 is one for each core
	Threads int `toml:"threads" min:"0" max:"1024"`
	// episodes that the task's scripted demonstrator plays first; those already in replay count
	Demonstrations int `toml:"demonstrations" min:"0"`
	// end the graph after so many, demonstrations included; 0 is no limit
	Episodes int `toml:"episodes" min:"0"`
	// end the graph after so many, demonstrations left out; 0 is no limit
	Steps int `toml:"steps" min:"0"`
	// stand still before each episode until start_episode; for one instance
	WaitForStart bool `toml:"wait_for_start"`
	// its name in replay; different names play different episodes
	Robot string `toml:"robot"`

	// ticks a second in real time; 0 is the task's own rate
	Rate float64 `toml:"rate"`
	// how long it follows the last command before it stops by itself; at least five periods
	CommandTimeout time.Duration `toml:"command_timeout" above:"0"`
	// ask for real-time priority and locked memory; turn it off for a task that cannot keep up
	Priority bool `toml:"priority"`
}

// DefaultConfig returns the defaults.
func DefaultConfig() Config {
	return Config{Envs: 1, Robot: defaultRobot, CommandTimeout: 250 * time.Millisecond, Priority: true}
}

// Validate reports the first key with an unusable value.
func (c Config) Validate() error {
	if err := tomlfile.Check(c); err != nil {
		return err
	}
	switch {
	case c.Task == "":
		return tomlfile.KeyErrorf("task", "it needs a task; `stride tasks` lists them")
	case c.WaitForStart && c.Envs > 1:
		return tomlfile.KeyErrorf("wait_for_start", "wait_for_start is for one instance, but envs is %d", c.Envs)
	case c.Robot == "":
		return tomlfile.KeyErrorf("robot", "robot must not be empty")
	case c.Rate != 0 && !(c.Rate >= 0.01 && c.Rate <= maxRate):
		return tomlfile.KeyErrorf("rate", "rate must be from 0.01 to %d Hz, or 0 for the task's own, not %v",
			maxRate, c.Rate)
	}
	return nil
}
