package sim

import "time"

// Response is how a drive falls short of its command. Its parts apply in the order of its fields.
type Response struct {
	Delay time.Duration `toml:"delay"`
	// A velocity or an effort below Deadband becomes 0, and a smaller change of position is ignored.
	Deadband float64 `toml:"deadband"`
	// The drive aims for Gain * command + Offset.
	Gain   float64 `toml:"gain"`
	Offset float64 `toml:"offset"`
	// Lag is the time constant of a first-order filter.
	Lag time.Duration `toml:"lag"`
}

// Responsive is an Env whose drives can be made to respond like a real robot's.
type Responsive interface {
	Env
	// SetResponse replaces the response of one element of the action. Call it before Reset.
	SetResponse(element int, response Response) error
}
