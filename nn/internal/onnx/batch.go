package onnx

import "slices"

// This file lets a graph that was recorded for one row take any number. A value that depends on an
// input gains a first axis, the batch, before the dimensions that the graph gives it. Weights and
// constants do not, and ONNX's broadcasting pairs the two kinds.

// batchName is what the file calls the size of the batch.
const batchName = "batch"

// value is an array in the file.
type value struct {
	name    string
	dims    []int // without the batch
	batched bool
}

// axes renumbers axes of the value's own dimensions for the file.
func (v value) axes(axes []int) []int {
	if !v.batched {
		return axes
	}
	shifted := make([]int, len(axes))
	for i, axis := range axes {
		shifted[i] = axis + 1
	}
	return shifted
}

// reshape gives every row of a batch, or an array that has none, new dimensions.
func (w *writer) reshape(v value, dims ...int) value {
	shape := dims
	if v.batched {
		shape = append([]int{0}, dims...) // 0 keeps an axis as it is
	}
	return value{w.apply("Reshape", v.name, w.list(shape...)), dims, v.batched}
}

// align keeps a batch of scalars from being broadcast along the last axis of arrays of a higher rank.
func (w *writer) align(v value, rank int) string {
	if !v.batched || len(v.dims) == rank {
		return v.name
	}
	return w.reshape(v, ones(rank)...).name
}

// spread repeats a value for every row of the batch, unless it is batched already.
func (w *writer) spread(v value) value {
	if v.batched {
		return v
	}
	size := w.apply("Slice", w.apply("Shape", w.firstInput), w.list(0), w.list(1))
	shape := w.op("Concat", []string{size, w.list(ones(len(v.dims))...)}, intAttribute("axis", 0))
	return value{w.apply("Expand", v.name, shape), v.dims, true}
}

func ones(count int) []int { return slices.Repeat([]int{1}, count) }
