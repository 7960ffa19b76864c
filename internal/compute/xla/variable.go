package xla

import (
	"fmt"
	"math"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/shapes"
)

// Variable is an array that lives on the device, and is copied to or from a slice of the host's
// only when one side needs what the other has written.
type Variable struct {
	backend backends.Backend
	shape   shapes.Shape
	host    []float32
	buffer  backends.Buffer // nil while only the host has the values
	stale   bool            // only the device has the values
	lost    error
	users   int // Programs
}

// NewVariable returns a Variable that starts with the values in host, and goes on using that slice.
func NewVariable(backend backends.Backend, dims []int, host []float32) *Variable {
	return &Variable{backend: backend, shape: floats(dims...), host: host}
}

// Fetch brings the host's slice up to date. If the device does not answer, the slice is filled
// with NaN, so that nobody takes old values for new, and Programs fail from then on.
func (v *Variable) Fetch() {
	if !v.stale {
		return
	}
	v.stale = false
	if err := v.backend.BufferToFlatData(v.buffer, v.host); err != nil {
		v.lost = fmt.Errorf("cannot read a variable from the XLA device: %w", err)
		for i := range v.host {
			v.host[i] = float32(math.NaN())
		}
	}
}

// Overwritten says that the host has set every element of its slice.
func (v *Variable) Overwritten() {
	v.replace(nil)
	v.lost = nil
}

func (v *Variable) upload() error {
	if v.buffer != nil || v.lost != nil {
		return v.lost
	}
	buffer, err := v.backend.BufferFromFlatData(0, v.host, v.shape)
	if err != nil {
		return fmt.Errorf("cannot send a variable to the XLA device: %w", err)
	}
	v.buffer = buffer
	return nil
}

func (v *Variable) replace(buffer backends.Buffer) {
	if v.buffer != nil {
		free(v.backend, v.buffer)
	}
	v.buffer, v.stale = buffer, buffer != nil
}

func (v *Variable) release() {
	if v.users--; v.users == 0 {
		v.Fetch()
		v.replace(nil)
	}
}
