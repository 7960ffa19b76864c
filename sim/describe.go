package sim

import "github.com/stride-rl/stride/msgs"

// ToolDriven is an Env whose action is in msgs.ToolSpace.
type ToolDriven interface {
	Tooled
	// Joints returns the same instance, with the action that its drives take.
	Joints() Env
}

// Joints returns an Env as a guard drives it: by its joints, even if its own action is the tool's.
func Joints(env Env) Env {
	if driven, ok := env.(ToolDriven); ok {
		return driven.Joints()
	}
	return env
}

// Describe returns an Env's Spec, Tool, Joints and MaxSteps, as the nodes of a graph know them.
func Describe(env Env) msgs.Robot {
	robot := msgs.Robot{Spec: env.Spec()}
	if tooled, ok := env.(Tooled); ok && tooled.Tool() != nil {
		robot.Tool = tooled.Tool().Control
	}
	if driven, ok := env.(ToolDriven); ok {
		robot.Joints = driven.Joints().Spec().Action
	}
	if limited, ok := env.(Limited); ok {
		robot.MaxSteps = limited.MaxSteps()
	}
	return robot
}
