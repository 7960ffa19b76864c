package robot

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/formula"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/robot/cartesian"
	"github.com/stride-rl/stride/kinematics"
	"github.com/stride-rl/stride/msgs"
)

// tool is what a robot file's [tool] names.
type tool struct {
	chain    *kinematics.Chain
	measured []int      // for each joint of the chain, the value of State that measures its position
	control  *msgs.Tool // nil if it can only be observed
	// controller is nil unless a policy's action is the tool's.
	controller *cartesian.Controller
}

func (b *builder) readTool() error {
	c := b.config.Tool
	if c == nil {
		return nil
	}
	if b.config.URDF == "" {
		return b.file.Errorf("tool", `a [tool] needs the robot's URDF, such as urdf = "arm.urdf"`)
	}
	chain, err := kinematics.Load(b.path(b.config.URDF), strings.TrimSpace(c.Frame))
	if err != nil {
		return b.file.Errorf("tool.frame", "frame must name the tool's link: %w", err)
	}
	b.tool = &tool{chain: chain}
	for _, joint := range chain.Joints {
		at, err := b.State.findPosition(joint)
		if err != nil {
			return b.file.Errorf("tool.frame", "the tool's pose is not known: %w", err)
		}
		b.tool.measured = append(b.tool.measured, at)
	}
	var names []string
	for _, field := range b.Commands.Fields {
		names = append(append(names, field.Name), field.Names...)
	}
	if gripper := strings.TrimSpace(c.Gripper); gripper != "" && !slices.Contains(names, gripper) {
		return b.file.Errorf("tool.gripper",
			"no action has the name or the joint %q%s", gripper, suggest.Hint(gripper, names))
	}
	if b.tool.control, err = c.Describe(chain, b.Commands.Fields); err == nil && c.InSpec() {
		b.tool.controller, err = cartesian.New(b.tool.control, b.jointSpec())
	}
	return b.file.Locate("tool", err)
}

// jointSpec is enough of the Spec to check a tool against, before the observation is compiled.
func (b *builder) jointSpec() msgs.Spec {
	return msgs.Spec{Observation: b.State.Fields, Action: b.Commands.Fields, Rate: b.Spec.Rate}
}

func (l *Layout) findPosition(joint kinematics.Joint) (int, error) {
	if field, _, index := l.positionOf(joint.Name); field != nil {
		return index, cartesian.CheckUnit(joint.Name, field.Unit, joint.Prismatic)
	}
	return 0, fmt.Errorf("the joint %q moves it, and no observation or signal measures that joint's position",
		joint.Name)
}

// Describe returns the robot as the nodes of a graph know it. Unlike r.Spec, which always has the
// action that is sent to the robot, its Spec has the tool's if the file asks for that.
func (r *Robot) Describe() msgs.Robot {
	robot := msgs.Robot{Name: r.Name, Spec: r.Spec, Rows: 1, HasSuccess: r.HasSuccess, NoRewards: r.NoRewards()}
	robot.Drives, robot.Goal, robot.MaxSteps = r.Drives, r.config.Summary, r.config.MaxSteps
	robot.StandIn = r.StandIn
	if r.Legs != nil {
		robot.Legs = &r.Legs.Legs
	}
	if r.tool != nil {
		robot.Tool = r.tool.control
	}
	if r.config.Tool.InSpec() {
		robot.Spec.Action, robot.Joints = r.tool.controller.Action, r.Spec.Action
	}
	return robot
}

// toolPose is where an Observer last saw the tool.
type toolPose struct {
	joints   []float64
	position [3]float64
	quat     [4]float64
}

// nameTool lets expressions read the tool's pose.
func (o *Observer) nameTool(scope formula.Scope) error {
	if o.robot.tool == nil {
		return nil
	}
	o.tool.joints = make([]float64, len(o.robot.tool.measured))
	pose := map[string][]float64{"tool_position": o.tool.position[:], "tool_quat": o.tool.quat[:]}
	return o.reserve(scope, "tool", pose)
}

func (o *Observer) locateTool() {
	t := o.robot.tool
	if t == nil {
		return
	}
	for i, at := range t.measured {
		o.tool.joints[i] = o.inputs[at]
	}
	pose := t.chain.Forward(o.tool.joints)
	p, q := pose.Position, pose.Rotation
	o.tool.position, o.tool.quat = [3]float64{p.X, p.Y, p.Z}, [4]float64{q.Real, q.Imag, q.Jmag, q.Kmag}
}

// expandTool rewrites an observation of the tool as one with a value.
func (b *builder) expandTool(c *observationConfig) error {
	switch {
	case c.Tool == "":
		return nil
	case b.config.Tool == nil:
		return keyError("tool", "to observe the tool, name it in a [tool] table")
	case c.Value != "" || len(c.Topic) > 0:
		return keyError("tool", "an observation takes only one of topic, value and tool")
	}
	field, value, err := cartesian.Observation(c.Tool)
	if err != nil {
		return keyError("tool", "%w", err)
	}
	c.Value, c.Name, c.Unit = expression(value), cmp.Or(c.Name, field.Name), cmp.Or(c.Unit, field.Unit)
	if len(c.Names) == 0 {
		c.Names = field.Names
	}
	return nil
}
