package mj

import "slices"

// Bytes returns a copy of all of a model's arrays.
func (m *Model) Bytes() []byte {
	return slices.Clone(bytesAt(*field[uintptr](m.c, offsetModelBuffer), uintptr(count(m.c, offsetModelNbuffer))))
}
