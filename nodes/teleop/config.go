// Package teleop is the node through which a person drives a robot, takes over from a policy, and
// marks episodes: from a browser, a terminal, Joy or Twist messages, or a leader arm.
package teleop

import (
	"time"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/nodes"

	// Importing a transport lets launch files name it.
	_ "github.com/stride-rl/stride/bridges/mqtt"
	_ "github.com/stride-rl/stride/bridges/ros1"
	_ "github.com/stride-rl/stride/bridges/ros2"
	_ "github.com/stride-rl/stride/bridges/servo"
)

// Type is the teleop node.
var Type = nodes.NewType("teleop", "lets an operator drive, take over, and mark episodes", DefaultConfig(), setUp)

func init() { nodes.Register(Type) }

// Config is the teleop node's config. A control is a key's KeyboardEvent.code, such as "KeyW", or a
// name such as "PadAxis0", "JoyButton4" or "TwistLinearX".
type Config struct {
	// each joint's controls with their weights, as { elbow = { KeyW = 1, KeyS = -1 } }; replaces all the defaults
	Move map[string]map[string]float64 `toml:"move"`
	// drive the joints, even on a robot that has a tool
	Joints bool `toml:"joints"`
	// the controls of deadman, and of commands such as discard; replaces those that it names
	Buttons map[string][]string `toml:"buttons"`
	// the score that each control marks; replaces the digits
	Scores map[string]float64 `toml:"scores"`
	// scales the weights in move, from 0 to 1
	Speed float64 `toml:"speed" min:"0" max:"1"`
	// the share of a stick's travel that counts as centred
	Deadzone float64 `toml:"deadzone" min:"0" below:"1"`

	// obey even an axis that does not rest at its centre
	TrustAxes bool `toml:"trust_axes"`

	// the silence after which a device is lost
	Timeout time.Duration `toml:"timeout" above:"0"`
	// let even the policy move only while some device's heartbeat is heard; a terminal has none
	Attended bool `toml:"attended"`
	// how long marks and the end button still go to an episode once the policy has begun the next
	MarkGrace time.Duration `toml:"mark_grace" min:"0"`

	// read keys from the terminal
	Terminal bool `toml:"terminal"`
	// how long a terminal's key counts as held
	TerminalHold time.Duration `toml:"terminal_hold"`

	// a robot file, whose [leader] table names the leader arm, if it has one
	File string `toml:"file" path:"input"`
	// use the stand-in's leader arm or network, and not that file's own
	StandIn bool `toml:"stand_in"`

	// carries joy, twist and leader: a table as in a robot file, and by default the transport of file
	Transport map[string]any `toml:"transport"`
	// a topic of sensor_msgs/Joy
	Joy string `toml:"joy"`
	// a topic of geometry_msgs/Twist
	Twist string `toml:"twist"`
	// the Twist is a TwistStamped
	TwistStamped bool `toml:"twist_stamped"`
	// a leader arm's topic of sensor_msgs/JointState
	Leader string `toml:"leader"`

	// the leader's own calibration file, with every joint that is followed; without it, readings are raw
	LeaderCalibration string `toml:"leader_calibration" path:"input"`
	// the leader's name for each joint that follows; without it, all are matched by name
	LeaderJoints map[string]string `toml:"leader_joints"`
	// factors on the leader's calibrated position, as { gripper = 0.04 }
	LeaderScale map[string]float64 `toml:"leader_scale"`
	// how fast a joint closes its gap to the leader, as a share of its top speed; 0 keeps the gap, as a clutch does
	CatchUp float64 `toml:"catch_up" min:"0" max:"1"`
	// the observation field that measures joints which follow by velocity; by default found as the guard does
	PositionField string `toml:"position_field"`
}

// DefaultConfig returns the defaults.
func DefaultConfig() Config {
	return Config{
		Speed: 1, Deadzone: 0.1, Timeout: 300 * time.Millisecond, MarkGrace: 3 * time.Second,
		TerminalHold: 150 * time.Millisecond, CatchUp: 0.5,
	}
}

const neededForTopics = `is needed for joy, twist and leader, such as transport = { kind = "ros2" }`

// Validate reports the first key with an unusable value.
func (c Config) Validate() error {
	if err := tomlfile.Check(c); err != nil {
		return err
	}
	remote, noLeader := c.Joy+c.Twist+c.Leader != "", c.Leader == "" && c.File == ""
	for _, check := range []struct {
		bad       bool
		key, must string
	}{
		{
			c.TerminalHold <= 0 || c.TerminalHold > time.Second,
			"terminal_hold",
			"must be above 0, and at most 1s: the robot moves for that long after a key",
		},
		{remote && len(c.Transport) == 0 && (c.File == "" || c.Leader != ""), "transport", neededForTopics},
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
