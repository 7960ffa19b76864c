// Package teleop is the node through which a person drives a robot, takes over from a policy, and
// marks episodes: from a browser, a terminal, Joy or Twist messages, or a leader arm.
package teleop

import (
	"time"

	"github.com/stride-rl/stride/internal/tomlfile"
	"github.com/stride-rl/stride/nodes"

	// Importing a transport lets launch files name it.
	_ "github.com/stride-rl/stride/bridges/mqtt"
	_ "github.com/stride-rl/stride/bridges/ros1"
	_ "github.com/stride-rl/stride/bridges/ros2"
)

// Type is the teleop node.
var Type = nodes.NewType("teleop", "lets an operator drive, take over, and mark episodes", DefaultConfig(), setUp)

func init() { nodes.Register(Type) }

// Config is the teleop node's config. A control is a key's KeyboardEvent.code, such as "KeyW", or a
// name such as "PadAxis0", "JoyButton4" or "TwistLinearX".
type Config struct {
	// Move gives joints their controls, each with a weight: the speed or the effort, in the action's
	// unit, at full deflection. For a position it is that unit a second. Empty takes the defaults.
	Move map[string]map[string]float64 `toml:"move"`
	// Buttons replaces the controls of "deadman", and of commands such as "discard".
	Buttons map[string][]string `toml:"buttons"`
	// Scores gives the score that each control marks. Empty takes the digits.
	Scores map[string]float64 `toml:"scores"`
	// Speed scales all weights in Move.
	Speed float64 `toml:"speed"`
	// Deadzone is the share of a stick's travel that counts as centred.
	Deadzone float64 `toml:"deadzone"`

	// Timeout is the silence after which a device counts as lost.
	Timeout time.Duration `toml:"timeout"`
	// Attended lets even the policy move the robot only while some device's heartbeat is heard.
	Attended bool `toml:"attended"`
	// MarkGrace is how long marks still go to an episode once the policy has begun the next.
	MarkGrace time.Duration `toml:"mark_grace"`

	// Terminal reads keys from the terminal. Each counts as held for TerminalHold.
	Terminal     bool          `toml:"terminal"`
	TerminalHold time.Duration `toml:"terminal_hold"`

	// Transport is as in a robot file. It carries the topics Joy, Twist and Leader.
	Transport    map[string]any `toml:"transport"`
	Joy          string         `toml:"joy"`
	Twist        string         `toml:"twist"`
	TwistStamped bool           `toml:"twist_stamped"`
	Leader       string         `toml:"leader"`

	// LeaderCalibration is the leader arm's own calibration file.
	LeaderCalibration string `toml:"leader_calibration"`
	// LeaderJoints names the leader's joint for each joint that follows. Empty matches all by name.
	LeaderJoints map[string]string `toml:"leader_joints"`
	// LeaderScale multiplies the leader's position for the joints that it names.
	LeaderScale map[string]float64 `toml:"leader_scale"`
	// CatchUp is how fast a joint closes the gap that it had to the leader, as a share of its top
	// speed. With 0 the gap stays, and the dead-man control is a clutch.
	CatchUp float64 `toml:"catch_up"`
	// PositionField names the observation field that measures joints which follow by velocity.
	PositionField string `toml:"position_field"`
}

// DefaultConfig returns the defaults.
func DefaultConfig() Config {
	return Config{
		Speed: 1, Deadzone: 0.1, Timeout: 300 * time.Millisecond, MarkGrace: time.Second,
		TerminalHold: 150 * time.Millisecond, CatchUp: 0.5,
	}
}

// Validate reports the first key with an unusable value.
func (c Config) Validate() error {
	remote, noLeader := c.Joy+c.Twist+c.Leader != "", c.Leader == ""
	for _, check := range []struct {
		bad       bool
		key, must string
	}{
		{!(c.Speed >= 0 && c.Speed <= 1), "speed", "must be from 0 to 1"},
		{!(c.Deadzone >= 0 && c.Deadzone < 1), "deadzone", "must be 0 or more, and below 1"},
		{!(c.CatchUp >= 0 && c.CatchUp <= 1), "catch_up", "must be from 0 to 1"},
		{c.Timeout <= 0, "timeout", "must be above 0"},
		{c.MarkGrace < 0, "mark_grace", "must not be negative"},
		{c.TerminalHold <= 0 || c.TerminalHold > time.Second, "terminal_hold", "must be above 0, and at most 1s: the robot moves for that long after a key"},
		{remote && len(c.Transport) == 0, "transport", `is needed for joy, twist and leader, such as transport = { kind = "ros2" }`},
		{!remote && len(c.Transport) > 0, "transport", "has nothing to carry: name a joy, twist or leader topic"},
		{c.Joy != "" && (c.Joy == c.Twist || c.Joy == c.Leader), "joy", "must be a topic of its own"},
		{c.Twist != "" && c.Twist == c.Leader, "twist", "must be a topic of its own"},
		{c.TwistStamped && c.Twist == "", "twist_stamped", "needs a twist topic"},
		{noLeader && c.LeaderCalibration != "", "leader_calibration", "needs a leader topic"},
		{noLeader && len(c.LeaderJoints) > 0, "leader_joints", "needs a leader topic"},
		{noLeader && len(c.LeaderScale) > 0, "leader_scale", "needs a leader topic"},
	} {
		if check.bad {
			return tomlfile.KeyErrorf(check.key, "%s %s", check.key, check.must)
		}
	}
	return nil
}
