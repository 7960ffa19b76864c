package msgs

// Tool describes the end of an arm whose joints take positions, so that its motion can be commanded.
// Lengths are in metres and angles in radians, and axes are those of the arm's base.
type Tool struct {
	// Chain lists the joints from the base to the tool. Tip places the tool on the last of them.
	Chain []ToolJoint `json:"chain"`
	Tip   Placement   `json:"tip"`
	// Gripper names the element of the action that drives the gripper, or is empty.
	Gripper string `json:"gripper,omitempty"`
	// Low and High are the corners of the workspace, as x, y and z. Both are empty if there is none.
	Low  []float64 `json:"low,omitempty"`
	High []float64 `json:"high,omitempty"`

	MaxSpeed      float64 `json:"max_speed"`       // along each axis
	MaxTurnSpeed  float64 `json:"max_turn_speed"`  // about each axis
	MaxJointSpeed float64 `json:"max_joint_speed"` // of any joint that moves the tool
	MaxLead       float64 `json:"max_lead"`        // how far the command may run ahead of the measured tool
}

// ToolJoint turns about its axis, or slides along it.
type ToolJoint struct {
	Name      string     `json:"name"`   // as in the action
	Origin    Placement  `json:"origin"` // at position 0, on the joint before it
	Axis      [3]float64 `json:"axis"`
	Prismatic bool       `json:"prismatic"`
	Low       float64    `json:"low"`
	High      float64    `json:"high"`
}

// Placement puts one frame in another.
type Placement struct {
	Position [3]float64 `json:"position"`
	Rotation [4]float64 `json:"rotation"` // a unit quaternion: w, x, y, z
}

// Space says how the values of an Action are laid out.
type Space string

const (
	// SpecSpace is the action of the robot's Spec, which is one of the other two.
	SpecSpace Space = ""
	// JointSpace is the action of the robot's JointSpec.
	JointSpace Space = "joints"
	// ToolSpace is the tool's velocity along x, y and z, then about them, and then the elements of
	// JointSpace that are not in the tool's chain, such as a gripper.
	ToolSpace Space = "tool"
)

// JointSpec is the Spec with the action that the robot's drives take.
func (r *Robot) JointSpec() Spec {
	spec := r.Spec
	if len(r.Joints) > 0 {
		spec.Action = r.Joints
	}
	return spec
}

// JointValues returns what the robot's drives are to be sent.
func (c *Command) JointValues() []float32 {
	if len(c.Joints) > 0 {
		return c.Joints
	}
	return c.Values
}
