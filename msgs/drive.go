package msgs

// Drive is what a real robot knows of one element of its drives' action, beyond that element's bounds.
type Drive struct {
	// Safe, if set, is the value that stops it. Otherwise a position is held, and the rest are zeroed.
	Safe *float32 `json:"safe,omitempty"`
	// MaxSpeed is the joint's top speed, or 0 if none is stated.
	MaxSpeed float64 `json:"max_speed,omitempty"`
	// Range, if set, holds the lowest and the highest position that the joint may be driven to.
	Range *[2]float64 `json:"range,omitempty"`
	// PositionField and VelocityField name the observation fields that measure the joint, if any do.
	PositionField string `json:"position_field,omitempty"`
	VelocityField string `json:"velocity_field,omitempty"`
}

// Drive returns what is known of an element of the JointSpec's action, which may be nothing.
func (r *Robot) Drive(element int) Drive {
	if element < len(r.Drives) {
		return r.Drives[element]
	}
	return Drive{}
}

// Rest returns the speed or the effort that stops an element with these bounds.
func (d Drive) Rest(low, high float32) float32 {
	if d.Safe != nil {
		return *d.Safe
	}
	return min(max(0, low), high)
}

// Limits is what a guard allows a real robot's named joints. A joint may have several entries, which all hold.
type Limits struct {
	Joints []JointLimit `json:"joints"`
}

// JointLimit bounds a joint's motion, in the unit of its position. What is nil or 0 is no limit.
type JointLimit struct {
	Joint string      `json:"joint"`
	Range *[2]float64 `json:"range,omitempty"`
	Speed float64     `json:"speed,omitempty"`
	// Lead is how far its target may be ahead of it.
	Lead float64 `json:"lead,omitempty"`
}
