package engine

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/backends/shapeinference"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

func (f *function) Iota(shape shapes.Shape, axis int) (operand, error) {
	if axis < 0 || axis >= shape.Rank() {
		return nil, fmt.Errorf("an Iota of shape %s has no axis %d", shape, axis)
	}
	return result(shape, nil, func() *ir.Node {
		values := make([]float32, shape.Dimensions[axis])
		for i := range values {
			values[i] = float32(i)
		}
		dims := slices.Repeat([]int{1}, shape.Rank())
		dims[axis] = len(values)
		return f.ir.Broadcast(f.ir.Constant(values, dims), shape.Dimensions)
	})
}

func (f *function) Reshape(x operand, dims ...int) (operand, error) {
	shape, err := shapeinference.ReshapeOp(shapeOf(x), dims)
	return result(shape, err, func() *ir.Node { return f.ir.Reshape(nodeOf(x), dims) })
}

func (f *function) Transpose(x operand, axes ...int) (operand, error) {
	shape, err := shapeinference.TransposeOp(shapeOf(x), axes)
	return result(shape, err, func() *ir.Node { return f.ir.Transpose(nodeOf(x), axes) })
}

func (f *function) BroadcastInDim(x operand, shape shapes.Shape, axes []int) (operand, error) {
	err := shapeinference.BroadcastInDimOp(shapeOf(x), shape, axes)
	return result(shape, err, func() *ir.Node {
		order := otherAxes(len(axes))
		slices.SortFunc(order, func(i, j int) int { return cmp.Compare(axes[i], axes[j]) })
		dims := slices.Repeat([]int{1}, shape.Rank())
		for i, axis := range axes {
			dims[axis] = shapeOf(x).Dimensions[i]
		}
		return f.ir.Broadcast(f.ir.Reshape(f.ir.Transpose(nodeOf(x), order), dims), shape.Dimensions)
	})
}

func (f *function) Concatenate(axis int, parts ...operand) (operand, error) {
	all := make([]shapes.Shape, len(parts))
	for i, part := range parts {
		all[i] = shapeOf(part)
	}
	shape, err := shapeinference.ConcatenateOp(all, axis)
	return result(shape, err, func() *ir.Node { return f.ir.Concat(axis, nodesOf(parts)...) })
}

func (f *function) Slice(x operand, starts, limits, steps []int) (operand, error) {
	shape, err := shapeinference.SliceOp(shapeOf(x), starts, limits, steps)
	return result(shape, err, func() *ir.Node { return f.ir.Slice(nodeOf(x), starts, steps, shape.Dimensions) })
}

func (f *function) Pad(x, fill operand, axes ...backends.PadAxis) (operand, error) {
	if !shapeOf(fill).IsScalar() {
		return nil, fmt.Errorf("padding must be a scalar, not %s", shapeOf(fill))
	}
	shape, err := shapeinference.PadOp(shapeOf(x), axes...)
	return result(shape, err, func() *ir.Node {
		n := nodeOf(x)
		for axis, pad := range axes {
			n = f.ir.Pad(n, nodeOf(fill), axis, pad.Start, pad.End, pad.Interior)
		}
		return n
	})
}

func (f *function) reduce(op ir.Op, x operand, axes []int) (operand, error) {
	if len(axes) == 0 {
		axes = otherAxes(shapeOf(x).Rank())
	}
	shape, err := shapeinference.ReduceOp(shapeOf(x), axes)
	return result(shape, err, func() *ir.Node { return f.ir.Reduce(op, nodeOf(x), axes) })
}

func (f *function) ReduceSum(x operand, axes ...int) (operand, error) {
	return f.reduce(ir.ReduceSum, x, axes)
}

func (f *function) ReduceMax(x operand, axes ...int) (operand, error) {
	return f.reduce(ir.ReduceMax, x, axes)
}

func (f *function) ReduceMin(x operand, axes ...int) (operand, error) {
	return f.reduce(ir.ReduceMin, x, axes)
}

func (f *function) ReduceLogicalAnd(x operand, axes ...int) (operand, error) {
	return f.reduce(ir.ReduceMin, x, axes)
}

func (f *function) ReduceLogicalOr(x operand, axes ...int) (operand, error) {
	return f.reduce(ir.ReduceMax, x, axes)
}

// DotGeneral becomes one matrix product for each element of the batch.
func (f *function) DotGeneral(
	x operand, xInner, xBatch []int, y operand, yInner, yBatch []int, config backends.DotGeneralConfig,
) (operand, error) {
	xDims, yDims := shapeOf(x).Dimensions, shapeOf(y).Dimensions
	batch, inner := ir.Permute(xDims, xBatch), ir.Permute(xDims, xInner)
	if !slices.Equal(batch, ir.Permute(yDims, yBatch)) || !slices.Equal(inner, ir.Permute(yDims, yInner)) {
		return nil, fmt.Errorf("cannot multiply %s (contracting axes %v, batch axes %v) by %s (%v, %v)",
			shapeOf(x), xInner, xBatch, shapeOf(y), yInner, yBatch)
	}
	xOuter, yOuter := otherAxes(len(xDims), xInner, xBatch), otherAxes(len(yDims), yInner, yBatch)
	rows, cols := ir.Permute(xDims, xOuter), ir.Permute(yDims, yOuter)
	shape := shapes.Make(cmp.Or(config.OutputDType, dtypes.Float32), slices.Concat(batch, rows, cols)...)

	return result(shape, nil, func() *ir.Node {
		b := &f.ir
		count, m, k, n := ir.Size(batch), ir.Size(rows), ir.Size(inner), ir.Size(cols)
		left := b.Reshape(b.Transpose(nodeOf(x), slices.Concat(xBatch, xOuter, xInner)), []int{count * m, k})
		right := b.Reshape(b.Transpose(nodeOf(y), slices.Concat(yBatch, yInner, yOuter)), []int{count * k, n})
		products := make([]*ir.Node, count)
		for i := range products {
			products[i] = b.MatMul(b.Range(left, 0, i*m, m), b.Range(right, 0, i*k, k))
		}
		return b.Reshape(b.Concat(0, products...), shape.Dimensions)
	})
}

// otherAxes lists the axes below rank that are in none of the given lists.
func otherAxes(rank int, taken ...[]int) []int {
	var axes []int
	all := slices.Concat(taken...)
	for axis := range rank {
		if !slices.Contains(all, axis) {
			axes = append(axes, axis)
		}
	}
	return axes
}
