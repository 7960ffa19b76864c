package engine

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/shapes"
)

// buffer holds a tensor for graph.Exec, as a Go slice of its element type.
type buffer struct {
	shape shapes.Shape
	flat  any
}

func newBuffer(shape shapes.Shape) *buffer {
	flat := reflect.MakeSlice(reflect.SliceOf(shape.DType.GoType()), shape.Size(), shape.Size())
	return &buffer{shape.Clone(), flat.Interface()}
}

func asBuffer(b backends.Buffer) (*buffer, error) {
	if ours, ok := b.(*buffer); ok && ours != nil {
		return ours, nil
	}
	return nil, fmt.Errorf("a %T is not a buffer of the cpu backend", b)
}

func copyFlat(dst, src any) error {
	to, from := reflect.ValueOf(dst), reflect.ValueOf(src)
	if reflect.TypeOf(dst) != reflect.TypeOf(src) || to.Len() != from.Len() {
		return fmt.Errorf("cannot copy a %T to a %T of another type or length", src, dst)
	}
	reflect.Copy(to, from)
	return nil
}

// hostBuffers implements backends.DataInterface in ordinary memory.
type hostBuffers struct{}

func (hostBuffers) HasSharedBuffers() bool { return true }

func (hostBuffers) BufferFinalize(backends.Buffer) error { return nil }

func (hostBuffers) BufferDeviceNum(backends.Buffer) (backends.DeviceNum, error) { return 0, nil }

func (hostBuffers) BufferShape(b backends.Buffer) (shapes.Shape, error) {
	ours, err := asBuffer(b)
	if err != nil {
		return shapes.Invalid(), err
	}
	return ours.shape, nil
}

func (hostBuffers) BufferData(b backends.Buffer) (any, error) {
	ours, err := asBuffer(b)
	if err != nil {
		return nil, err
	}
	return ours.flat, nil
}

func (h hostBuffers) BufferToFlatData(b backends.Buffer, flat any) error {
	data, err := h.BufferData(b)
	if err != nil {
		return err
	}
	return copyFlat(flat, data)
}

func (hostBuffers) BufferFromFlatData(_ backends.DeviceNum, flat any, shape shapes.Shape) (backends.Buffer, error) {
	b := newBuffer(shape)
	return b, copyFlat(b.flat, flat)
}

func (hostBuffers) NewSharedBuffer(_ backends.DeviceNum, shape shapes.Shape) (backends.Buffer, any, error) {
	b := newBuffer(shape)
	return b, b.flat, nil
}

func (hostBuffers) BufferCopyToDevice(backends.Buffer, backends.DeviceNum) (backends.Buffer, error) {
	return nil, errors.New("the cpu backend has only one device")
}
