package ir

import "slices"

// Reshape gives x new dimensions of the same size.
func (b *Builder) Reshape(x *Node, dims []int) *Node {
	switch {
	case slices.Equal(x.Dims, dims):
		return x
	case x.Op == Reshape:
		return b.Reshape(x.Args[0], dims)
	case x.Op == Constant:
		return b.Constant(x.Values, dims)
	case isUniform(x):
		return b.Broadcast(x.Args[0], dims)
	case len(x.Dims) == 0:
		return b.Broadcast(x, dims)
	}
	return b.add(Node{Op: Reshape, Args: []*Node{x}, Dims: dims})
}

// isUniform reports whether x is a broadcast scalar.
func isUniform(x *Node) bool { return x.Op == Broadcast && len(x.Args[0].Dims) == 0 }

// Broadcast stretches x, which is a scalar or has the rank of dims.
func (b *Builder) Broadcast(x *Node, dims []int) *Node {
	switch {
	case slices.Equal(x.Dims, dims):
		return x
	case x.Op == Broadcast:
		return b.Broadcast(x.Args[0], dims)
	}
	return b.add(Node{Op: Broadcast, Args: []*Node{x}, Dims: dims})
}

// Transpose makes axis i of the result from axis axes[i] of x.
func (b *Builder) Transpose(x *Node, axes []int) *Node {
	var moved []int
	for _, axis := range axes {
		if x.Dims[axis] > 1 {
			moved = append(moved, axis)
		}
	}
	dims := Permute(x.Dims, axes)
	switch {
	case slices.IsSorted(moved) || isUniform(x):
		return b.Reshape(x, dims)
	case x.Op == Transpose:
		return b.Transpose(x.Args[0], Permute(x.Axes, axes))
	}
	return b.add(Node{Op: Transpose, Args: []*Node{x}, Axes: slices.Clone(axes), Dims: dims})
}

// Permute returns the list whose element i is values[axes[i]].
func Permute(values, axes []int) []int {
	out := make([]int, len(axes))
	for i, axis := range axes {
		out[i] = values[axis]
	}
	return out
}

// Slice takes dims[i] elements along each axis i, from starts[i], steps[i] apart.
func (b *Builder) Slice(x *Node, starts, steps, dims []int) *Node {
	switch {
	case slices.Equal(x.Dims, dims):
		return x
	case isUniform(x):
		return b.Broadcast(x.Args[0], dims)
	case x.Op == Concat:
		axis, inner := x.Axes[0], slices.Clone(starts)
		for _, part := range x.Args {
			if inner[axis] >= 0 && inner[axis]+(dims[axis]-1)*steps[axis] < part.Dims[axis] {
				return b.Slice(part, inner, steps, dims)
			}
			inner[axis] -= part.Dims[axis]
		}
	}
	return b.add(Node{
		Op:     Slice,
		Args:   []*Node{x},
		Starts: slices.Clone(starts),
		Steps:  slices.Clone(steps),
		Dims:   dims,
	})
}

// Range takes count elements from start along one axis, and everything along the others.
func (b *Builder) Range(x *Node, axis, start, count int) *Node {
	starts := make([]int, len(x.Dims))
	starts[axis] = start
	return b.Slice(x, starts, slices.Repeat([]int{1}, len(x.Dims)), withDim(x.Dims, axis, count))
}

// Concat joins parts along an axis.
func (b *Builder) Concat(axis int, parts ...*Node) *Node {
	if len(parts) == 1 {
		return parts[0]
	}
	total := 0
	for _, part := range parts {
		total += part.Dims[axis]
	}
	dims := withDim(parts[0].Dims, axis, total)
	return b.add(Node{Op: Concat, Args: slices.Clone(parts), Axes: []int{axis}, Dims: dims})
}

// Pad puts copies of the scalar fill before, after and between the elements along one axis.
func (b *Builder) Pad(x, fill *Node, axis, before, after, between int) *Node {
	if count := x.Dims[axis]; between > 0 && count > 1 {
		split := b.Reshape(x, slices.Insert(slices.Clone(x.Dims), axis+1, 1))
		spaced := b.Reshape(b.Pad(split, fill, axis+1, 0, between, 0), withDim(x.Dims, axis, count*(between+1)))
		x = b.Range(spaced, axis, 0, count*(between+1)-between)
	}
	parts := []*Node{x}
	if before > 0 {
		parts = slices.Insert(parts, 0, b.Broadcast(fill, withDim(x.Dims, axis, before)))
	}
	if after > 0 {
		parts = append(parts, b.Broadcast(fill, withDim(x.Dims, axis, after)))
	}
	return b.Range(b.Concat(axis, parts...), axis, max(-before, 0), before+x.Dims[axis]+after)
}

func withDim(dims []int, axis, dim int) []int {
	dims = slices.Clone(dims)
	dims[axis] = dim
	return dims
}

// SliceEnds returns, for each axis of a Slice, the index just past the last element that it takes.
func (n *Node) SliceEnds() []int {
	ends := make([]int, len(n.Dims))
	for i, dim := range n.Dims {
		ends[i] = n.Starts[i] + (dim-1)*n.Steps[i] + 1
	}
	return ends
}
