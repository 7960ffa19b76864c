// Package cartesian turns the velocity of an arm's tool into positions of its joints. The guard and
// simulated tasks share it, so that a policy's action has the same effect with a guard and without.
package cartesian

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/kinematics"
	"github.com/stride-rl/stride/msgs"
)

// Config is the [tool] table of a task file or a robot file.
type Config struct {
	Frame     string `toml:"frame"`
	Gripper   string `toml:"gripper"`
	Control   string `toml:"control"`
	Workspace *struct {
		Low  []float64 `toml:"low"`
		High []float64 `toml:"high"`
	} `toml:"workspace"`

	MaxSpeed      *float64 `toml:"max_speed"`
	MaxTurnSpeed  *float64 `toml:"max_turn_speed"`
	MaxJointSpeed *float64 `toml:"max_joint_speed"`
	MaxLead       *float64 `toml:"max_lead"`
}

// InSpec reports whether the Spec's action, and so a policy's, is in the tool's space.
func (c *Config) InSpec() bool {
	return c != nil && strings.TrimSpace(c.Control) == string(msgs.ToolSpace)
}

// Describe checks the table against a chain and the action that the robot's drives take. A tool whose
// joints do not all take positions can be observed but not commanded: then it returns nil, unless
// the table asks for more. Its errors are located by the table's keys.
func (c *Config) Describe(chain *kinematics.Chain, joints msgs.Fields) (*msgs.Tool, error) {
	tool := &msgs.Tool{Tip: placement(chain.Tool), Gripper: strings.TrimSpace(c.Gripper)}
	if err := c.read(tool); err != nil {
		return nil, err
	}
	for _, j := range chain.Joints {
		at, err := findJoint(joints, j.Name, j.Prismatic)
		switch {
		case err != nil && c.InSpec():
			return nil, tomlfile.KeyErrorf("control", "the tool cannot be commanded: %w", err)
		case err != nil && c.Workspace != nil:
			return nil, tomlfile.KeyErrorf("workspace",
				"a workspace bounds the tool's commands, and it can take none: %w", err)
		case err != nil:
			return nil, nil //nolint:nilerr // it is only observed
		case j.Name == tool.Gripper:
			return nil, tomlfile.KeyErrorf("gripper",
				"the gripper %q moves the frame; choose a frame that it does not", j.Name)
		}
		low, high := joints.Bounds()
		tool.Chain = append(tool.Chain, msgs.ToolJoint{
			Name: j.Name, Origin: placement(j.Origin), Axis: array(j.Axis), Prismatic: j.Prismatic,
			Low: max(j.Low, float64(low[at])), High: min(j.High, float64(high[at])),
		})
	}
	return tool, nil
}

// Check reports the first key whose value is unusable on any robot.
func (c *Config) Check() error { return c.read(new(msgs.Tool)) }

func (c *Config) read(tool *msgs.Tool) error {
	return cmp.Or(c.checkControl(), c.readLimits(tool), c.readWorkspace(tool))
}

func (c *Config) checkControl() error {
	known := []string{string(msgs.JointSpace), string(msgs.ToolSpace)}
	if control := strings.TrimSpace(c.Control); control != "" && !slices.Contains(known, control) {
		return tomlfile.KeyErrorf("control", "unknown control %q%s", control, suggest.Hint(control, known))
	}
	return nil
}

func (c *Config) readLimits(tool *msgs.Tool) error {
	for _, limit := range []struct {
		key, unit   string
		given, into *float64
		usual, most float64
	}{
		{"max_speed", "m/s", c.MaxSpeed, &tool.MaxSpeed, 0.25, 5},
		{"max_turn_speed", "rad/s", c.MaxTurnSpeed, &tool.MaxTurnSpeed, 2, 20},
		{"max_joint_speed", "rad/s", c.MaxJointSpeed, &tool.MaxJointSpeed, 3, 20},
		{"max_lead", "m", c.MaxLead, &tool.MaxLead, 0.05, 1},
	} {
		const least = 0.001
		if *limit.into = *cmp.Or(limit.given, &limit.usual); !(*limit.into >= least && *limit.into <= limit.most) {
			return tomlfile.KeyErrorf(limit.key, "%s must be from %v to %v %s, not %v",
				limit.key, least, limit.most, limit.unit, *limit.into)
		}
	}
	return nil
}

func (c *Config) readWorkspace(tool *msgs.Tool) error {
	if c.Workspace == nil {
		return nil
	}
	const farthest = 20 // beyond it, a corner is most likely in millimetres
	tool.Low, tool.High = c.Workspace.Low, c.Workspace.High
	if len(tool.Low) != 3 || len(tool.High) != 3 {
		return tomlfile.KeyErrorf("workspace", "a workspace needs low and high, each as [x, y, z] in metres")
	}
	for i, low := range tool.Low {
		switch high := tool.High[i]; {
		case !(math.Abs(low) <= farthest && math.Abs(high) <= farthest):
			return tomlfile.KeyErrorf("workspace",
				"a workspace is in metres, within %d of the base, but its %s is [%v, %v]", farthest, axes[i], low, high)
		case low >= high:
			return tomlfile.KeyErrorf("workspace",
				"the workspace's low %s (%v) must be under its high (%v)", axes[i], low, high)
		}
	}
	return nil
}
