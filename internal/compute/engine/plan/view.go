package plan

import (
	"slices"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

// value is a block of memory that instructions write once and then read.
type value struct {
	size   int
	data   []float32 // the caller's slice, a constant, or the place that the memory plan gives it
	frozen bool      // unchanged from one Run to the next

	writers, readers []*instr

	// A value that never leaves its chain is held one block of rows at a time, at this offset in a thread's scratch.
	inScratch bool
	offset    int
}

// view is an array laid over a value. Reshapes, broadcasts, slices and transposes only make new views.
type view struct {
	*value
	start         int
	dims, strides []int
}

func denseStrides(dims []int) []int {
	strides := make([]int, len(dims))
	for axis := range dims {
		strides[axis] = ir.Size(dims[axis+1:])
	}
	return strides
}

func denseView(v *value, dims ...int) view { return view{v, 0, dims, denseStrides(dims)} }

func newArray(dims ...int) view { return denseView(&value{size: ir.Size(dims)}, dims...) }

// isWhole reports whether v is all of its value, in order.
func (v view) isWhole() bool {
	flat, ok := v.reshaped(v.size)
	return ok && v.start == 0 && ir.Size(v.dims) == v.size && (v.size == 1 || flat.strides[0] == 1)
}

// isRowLocal reports whether row i of v lies within the i-th of as many equal parts of its value.
func (v view) isRowLocal() bool {
	rows := v.dims[0]
	if rows == 1 {
		return true
	}
	last := v.start
	for axis := 1; axis < len(v.dims); axis++ {
		last += (v.dims[axis] - 1) * v.strides[axis]
	}
	return v.strides[0]*rows == v.size && last < v.strides[0]
}

// repeats reports whether v shows any element more than once.
func (v view) repeats() bool {
	for axis, dim := range v.dims {
		if dim > 1 && v.strides[axis] == 0 {
			return true
		}
	}
	return false
}

func (v view) broadcast(dims []int) view {
	strides := make([]int, len(dims))
	for axis, dim := range v.dims {
		if dim > 1 {
			strides[axis] = v.strides[axis]
		}
	}
	return view{v.value, v.start, dims, strides}
}

func (v view) transposed(axes ...int) view {
	return view{v.value, v.start, ir.Permute(v.dims, axes), ir.Permute(v.strides, axes)}
}

// part takes count elements along an axis, from start, step apart.
func (v view) part(axis, start, count, step int) view {
	p := view{v.value, v.start + start*v.strides[axis], slices.Clone(v.dims), slices.Clone(v.strides)}
	p.dims[axis] = count
	p.strides[axis] *= step
	return p
}

// reshaped returns the same elements with new dimensions, if strides can express that.
func (v view) reshaped(dims ...int) (view, bool) {
	strides := make([]int, len(dims))
	from := len(v.dims) // axes from here on are used up
	run, stride := 1, 1 // the evenly spaced elements in hand
	for axis, dim := range slices.Backward(dims) {
		for run%dim != 0 {
			if from--; from < 0 {
				return view{}, false
			}
			if run == 1 {
				stride = v.strides[from]
			} else if v.dims[from] > 1 && v.strides[from] != stride*run {
				return view{}, false
			}
			run *= v.dims[from]
		}
		strides[axis] = stride
		run, stride = run/dim, stride*dim
	}
	return view{v.value, v.start, dims, strides}, true
}
