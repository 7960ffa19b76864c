package nn

// host returns the variable's values.
func (v *variable) host() []float32 { return v.Data }
