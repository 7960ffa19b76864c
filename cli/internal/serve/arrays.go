package serve

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
)

// array is row-major and little-endian.
type array struct {
	Name  string `json:"name"`
	Type  string `json:"type"`
	Shape []int  `json:"shape"`

	data []byte
}

type arrays []array

// element lists the types of arrays, whose names are the same in Go and in NumPy.
type element interface {
	bool | uint8 | int64 | float32 | float64
}

var elementSizes = map[string]int{"bool": 1, "uint8": 1, "int64": 8, "float32": 4, "float64": 8}

func typeOf[T element]() string { return fmt.Sprintf("%T", *new(T)) }

// newArray makes a vector, unless it is given a shape.
func newArray[T element](name string, values []T, shape ...int) array {
	if shape == nil {
		shape = []int{len(values)}
	}
	data, _ := binary.Append(nil, order, values) // every element has a fixed size
	return array{name, typeOf[T](), shape, data}
}

// fill shares a message's data out among the arrays that its head lists.
func (all arrays) fill(data []byte) error {
	for i := range all {
		a := &all[i]
		size, known := elementSizes[a.Type]
		if !known {
			return inputerr.Errorf("the array %.40q has the unknown type %.40q", a.Name, a.Type)
		}
		for _, n := range a.Shape {
			if n < 0 || size > 0 && n > maxData/size {
				return inputerr.Errorf("the array %.40q has an impossible shape", a.Name)
			}
			size *= n
		}
		if size > len(data) {
			return inputerr.Errorf("the array %.40q needs %d bytes, but %d are left", a.Name, size, len(data))
		}
		a.data, data = data[:size], data[size:]
	}
	if len(data) > 0 {
		return inputerr.Errorf("%d bytes belong to no array", len(data))
	}
	return nil
}

func (all arrays) find(name string) *array {
	if at := slices.IndexFunc(all, func(a array) bool { return a.Name == name }); at >= 0 {
		return &all[at]
	}
	return nil
}

// taker takes arrays from a request. After a mistake, which it keeps, it gives nil.
type taker struct {
	from arrays
	err  error
}

func take[T element](t *taker, name string, shape ...int) []T {
	switch a := t.from.find(name); {
	case t.err != nil:
	case a == nil:
		t.err = inputerr.Errorf("%s is missing", name)
	case a.Type != typeOf[T]():
		t.err = inputerr.Errorf("%s must be %s, not %s", name, typeOf[T](), a.Type)
	case !slices.Equal(a.Shape, shape):
		t.err = inputerr.Errorf("%s must have the shape %v, not %.100s", name, shape, fmt.Sprint(a.Shape))
	default:
		values := make([]T, len(a.data)/elementSizes[a.Type])
		_, t.err = binary.Decode(a.data, order, values)
		return values
	}
	return nil
}

// numbers takes floats that are all finite. Its shape starts with the rows, if there are any.
func (t *taker) numbers(name string, shape ...int) []float32 {
	values := take[float32](t, name, shape...)
	if at := slices.IndexFunc(values, func(x float32) bool { return !finite.Is(x) }); at >= 0 {
		t.err = inputerr.Errorf("%s holds %v, at element %d", name, values[at], at)
		return nil
	}
	return values
}

// The names of what a robot sees. With next before them, they are what it sees after a step.
const observation, camera, next = "observation", "camera/", "next_"

// sight takes an observation, or with rows that many. The frames of a row are together.
func (t *taker) sight(prefix string, spec msgs.Spec, rows ...int) (values []float32, frames []msgs.Frame) {
	if size := spec.Observation.Size(); size > 0 {
		values = t.numbers(prefix+observation, append(slices.Clip(rows), size)...)
	}
	for i, c := range spec.Cameras {
		pixels := take[uint8](t, prefix+camera+c.Name, append(slices.Clip(rows), c.Height, c.Width, 3)...)
		if i == 0 {
			frames = make([]msgs.Frame, len(pixels)/c.Size()*len(spec.Cameras))
		}
		for row := range len(pixels) / c.Size() {
			frames[row*len(spec.Cameras)+i] = msgs.NewFrame(c.Width, c.Height, pixels[row*c.Size():][:c.Size()])
		}
	}
	return values, frames
}

// pictures is an array of one camera's frames.
func pictures(prefix string, c msgs.Camera, frames []msgs.Frame, rows ...int) array {
	a := array{Name: prefix + camera + c.Name, Type: typeOf[uint8](), data: make([]byte, 0, len(frames)*c.Size())}
	a.Shape = append(slices.Clip(rows), c.Height, c.Width, 3)
	for _, frame := range frames {
		a.data = append(a.data, frame.Pixels()...)
	}
	return a
}
