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
	Move     map[string]map[string]float64 `toml:"move" doc:"each joint's controls with their weights, as { elbow = { KeyW = 1, KeyS = -1 } }; replaces all the defaults"`
	Joints   bool                          `toml:"joints" doc:"drive the joints, even on a robot that has a tool"`
	Buttons  map[string][]string           `toml:"buttons" doc:"the controls of deadman, and of commands such as discard; replaces those that it names"`
	Scores   map[string]float64            `toml:"scores" doc:"the score that each control marks; replaces the digits"`
	Speed    float64                       `toml:"speed" doc:"scales the weights in move, from 0 to 1"`
	Deadzone float64                       `toml:"deadzone" doc:"the share of a stick's travel that counts as centred"`

	TrustAxes bool `toml:"trust_axes" doc:"obey even an axis that does not rest at its centre"`

	Timeout   time.Duration `toml:"timeout" doc:"the silence after which a device is lost"`
	Attended  bool          `toml:"attended" doc:"let even the policy move only while some device's heartbeat is heard; a terminal has none"`
	MarkGrace time.Duration `toml:"mark_grace" doc:"how long marks and the end button still go to an episode once the policy has begun the next"`

	Terminal     bool          `toml:"terminal" doc:"read keys from the terminal"`
	TerminalHold time.Duration `toml:"terminal_hold" doc:"how long a terminal's key counts as held"`

	Transport    map[string]any `toml:"transport" doc:"carries joy, twist and leader: a table as in a robot file, which need not be the robot's"`
	Joy          string         `toml:"joy" doc:"a topic of sensor_msgs/Joy"`
	Twist        string         `toml:"twist" doc:"a topic of geometry_msgs/Twist"`
	TwistStamped bool           `toml:"twist_stamped" doc:"the Twist is a TwistStamped"`
	Leader       string         `toml:"leader" doc:"a leader arm's topic of sensor_msgs/JointState"`

	LeaderCalibration string             `toml:"leader_calibration" doc:"the leader's own calibration file, with every joint that is followed; without it, readings are raw"`
	LeaderJoints      map[string]string  `toml:"leader_joints" doc:"the leader's name for each joint that follows; without it, all are matched by name"`
	LeaderScale       map[string]float64 `toml:"leader_scale" doc:"factors on the leader's calibrated position, as { gripper = 0.04 }"`
	CatchUp           float64            `toml:"catch_up" doc:"how fast a joint closes its gap to the leader, as a share of its top speed; 0 keeps the gap, as a clutch does"`
	PositionField     string             `toml:"position_field" doc:"the observation field that measures joints which follow by velocity; by default found as the guard does"`
}

// DefaultConfig returns the defaults.
func DefaultConfig() Config {
	return Config{
		Speed: 1, Deadzone: 0.1, Timeout: 300 * time.Millisecond, MarkGrace: 3 * time.Second,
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
