package sim

import (
	"github.com/stride-rl/stride/kinematics"
	"github.com/stride-rl/stride/msgs"
)

// Tool is the end of a robot's arm. Callers must not write to its parts.
type Tool struct {
	// Chain leads to the tool from the world, or from the floating body that carries the arm.
	Chain *kinematics.Chain
	// Elements holds, for each joint of the Chain, the element of the action that commands its
	// position in the Chain's own units, or -1 if none does.
	Elements []int
	// Gripper is the element of the action that drives the gripper, or -1.
	Gripper int
	// Control says how its motion can be commanded, or is nil if it cannot.
	Control *msgs.Tool
}

// Tooled is an Env whose robot may have a tool.
type Tooled interface {
	Env
	// Tool returns nil if the task names none. The Tool outlives the Env.
	Tool() *Tool
}
