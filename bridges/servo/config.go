// Package servo drives arms of bus servos on serial ports, and reads leader arms. Importing it
// registers the kinds of transport "feetech" and "dynamixel".
//
// The arms publish sensor_msgs/JointState on /joint_states, and take positions on /joint_commands.
// Their torque comes on with the first command, and is never switched off. With no publisher of
// commands, as for a leader, nothing is written to the servos.
package servo

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/network/servobus"
	"github.com/stride-rl/stride/internal/robot/servoarm"
	"github.com/stride-rl/stride/msgs"
)

func init() {
	for _, m := range servobus.Makes {
		newConfig := func() bridges.Config {
			c := DefaultConfig()
			c.make = m
			return &c
		}
		bridges.Register(bridges.Kind{Name: m.Name, Dialect: bridges.ROS2, NewConfig: newConfig})
	}
}

const (
	stateTopic   = "/joint_states"
	commandTopic = "/joint_commands"
	jointState   = "sensor_msgs/JointState"
)

// Arm is one chain of servos.
type Arm struct {
	// the serial port; `stride servo ports` lists them
	Port string `toml:"port"`
	// the arm's calibration file, in LeRobot's format, which also gives the joints their names and ids
	Calibration string `toml:"calibration"`
}

// Config is the transport table of a robot file.
type Config struct {
	Arm
	// several arms, each with a port and a calibration; the joints of the arm left are left_gripper and so on
	Arms map[string]Arm `toml:"arms"`
	// deg or rad from the middle of a joint's range, or percent, from -100 to 100; a gripper is always 0 to 100
	Unit string `toml:"unit" oneof:"deg,rad,percent"`
	// the share of its full torque that a gripper may use
	Grip float64 `toml:"grip" above:"0" max:"1"`
	// the bus's baud rate
	Baud int `toml:"baud"`
	// how long a reply may take; a request is then sent twice more
	Timeout time.Duration `toml:"timeout" above:"0" max:"10s"`

	make  *servobus.Make
	wired []servoarm.Wiring
}

// DefaultConfig returns the defaults, which name no port. It is for Feetech's servos.
func DefaultConfig() Config {
	return Config{
		Unit: "deg", Grip: 0.5, Baud: servobus.DefaultBaud, Timeout: servobus.DefaultTimeout, make: servobus.Feetech,
	}
}

// Check reports a bad value, and makes relative paths start from dir. The calibration files are read
// when it connects.
func (c *Config) Check(dir string) error {
	if err := tomlfile.Check(c); err != nil {
		return err
	}
	if !slices.Contains(c.make.Bauds, c.Baud) {
		return tomlfile.KeyErrorf("baud", "baud must be one of %v", c.make.Bauds)
	}
	if c.wired = nil; len(c.Arms) == 0 {
		return c.wire(c.Arm, dir, "", "")
	}
	if c.Arm != (Arm{}) {
		return tomlfile.KeyErrorf("arms", "with arms, the port and the calibration belong to each arm")
	}
	for _, name := range slices.Sorted(maps.Keys(c.Arms)) {
		if err := c.wire(c.Arms[name], dir, name+"_", "arms."+name+"."); err != nil {
			return err
		}
	}
	return nil
}

func (c *Config) wire(arm Arm, dir, prefix, key string) error {
	resolve := func(path string) string {
		if path = strings.TrimSpace(path); filepath.IsAbs(path) {
			return path
		}
		return filepath.Join(dir, path)
	}
	w := servoarm.Wiring{Make: c.make, Prefix: prefix, Port: resolve(arm.Port), Calibration: resolve(arm.Calibration)}
	switch {
	case arm.Port == "":
		return tomlfile.KeyErrorf(key+"port", "an arm needs a port; `stride servo ports` lists them")
	case arm.Calibration == "":
		return tomlfile.KeyErrorf(key+"calibration",
			"an arm needs a calibration file: LeRobot's, or one from `stride servo calibrate`")
	case slices.ContainsFunc(c.wired, func(other servoarm.Wiring) bool { return other.Port == w.Port }):
		return tomlfile.KeyErrorf(key+"port", "two arms have the port %s", arm.Port)
	}
	c.wired = append(c.wired, w)
	return nil
}

// Wiring is for the stand-in node, which plays the arms. It is empty until Check has passed.
func (c *Config) Wiring() []servoarm.Wiring { return c.wired }

// CheckAction refuses an action that the servos cannot take safely. The field's unit is empty if the
// robot file scales it.
func (c *Config) CheckAction(topic bridges.Topic, field msgs.Field) error {
	if field.Control != msgs.Position {
		return tomlfile.KeyErrorf("field",
			"servos take only positions: one would keep its last %s for ever if Stride or the cable failed",
			field.Control)
	}
	if err := checkTopic(topic, commandTopic); err != nil {
		return tomlfile.KeyErrorf("topic", "%w", err)
	}
	for _, name := range field.Names {
		unit := c.Unit
		if (servoarm.Joint{Name: name}).IsGripper() {
			unit = "percent"
		}
		if field.Unit != "" && field.Unit != unit {
			return tomlfile.KeyErrorf("unit", "%s is in %s here, but its servo's is %s; set unit in [transport], "+
				"or give this action and its observation a scale", name, field.Unit, unit)
		}
	}
	return nil
}

func checkTopic(topic bridges.Topic, name string) error {
	if topic.Name != name || topic.Type.Name != jointState {
		return fmt.Errorf("servos have no %s on %s; they publish %s and take %s, both of type %s",
			topic.Type.Name, topic.Name, stateTopic, commandTopic, jointState)
	}
	return nil
}
