package msgs

import "time"

// Legs describes a real robot that stands on its joints. Every position that it takes is a target, sent with gains.
type Legs struct {
	// Pose is the action in which it stands.
	Pose []float32 `json:"pose"`
	// Crouch, unless it is empty, is an action that it passes through half-way there. It may be out of bounds.
	Crouch []float32 `json:"crouch,omitempty"`
	// Rise is how long it takes to get to its Pose from where it is armed.
	Rise time.Duration `json:"rise"`
	// MaxError is how far a joint may stay from its target, in radians.
	MaxError float64 `json:"max_error"`
	// Command is the field that a Walk sets, if there is one. Its elements are forward, to the left, and turning left.
	Command *Field `json:"command,omitempty"`
}

// Stance says whether a robot's Legs are to carry it.
type Stance string

// The stances. A robot without legs has only the first.
const (
	Damped   Stance = "" // the legs resist motion, and follow no target
	Rising   Stance = "rising"
	Standing Stance = "standing"
)

// Walk is where an operator wants a robot with Legs to go. The policy gets it there. An operator repeats it as a
// heartbeat, and hands back with one that has no values.
type Walk struct {
	Values []float32 `json:"values"` // of the Legs' Command
}
