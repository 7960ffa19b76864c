package sim

import "github.com/stride-rl/stride/msgs"

// Filmed is what an Env must also be if its Spec has cameras.
type Filmed interface {
	// Frames returns what each camera sees after the last Reset, Step or Restore. The slice lasts until
	// the Env's next call, and the frames for good.
	Frames() []msgs.Frame
}

// Viewable is an Env that may have a camera for people, which is no part of its Spec.
type Viewable interface {
	// Viewpoint returns that camera, and a function that draws what it sees, until the Env is closed. Without
	// such a camera, the function is nil.
	Viewpoint() (msgs.Camera, func() msgs.Frame)
}

// Frames returns what an Env's cameras see now, or nil if it has none.
func Frames(env Env) []msgs.Frame {
	if filmed, ok := env.(Filmed); ok {
		return filmed.Frames()
	}
	return nil
}

// Frames returns what the cameras see at this moment, in the order of the Env's Spec.
func (m Moment) Frames() []msgs.Frame {
	if m.Cameras == nil {
		return nil
	}
	return m.Cameras.Frames()
}
