package ir

import "slices"

// Window is the geometry of a convolution, and of its two gradients. Images are [count, height, width, channels],
// and weights [height, width, channels in, channels out].
type Window struct {
	Images, Weights [4]int
	Stride, Pad     int // the same along both sides; the padding is zeros
}

// Result is the dimensions of the convolved images.
func (w Window) Result() [4]int {
	side := func(axis int) int { return (w.Images[1+axis]+2*w.Pad-w.Weights[axis])/w.Stride + 1 }
	return [4]int{w.Images[0], side(0), side(1), w.Weights[3]}
}

// Patch is the number of values under the window.
func (w Window) Patch() int { return Size(w.Weights[:3]) }

// Convolution adds Conv, ConvImages or ConvWeights.
func (b *Builder) Convolution(op Op, w Window, x, y *Node) *Node {
	dims := map[Op][4]int{Conv: w.Result(), ConvImages: w.Images, ConvWeights: w.Weights}[op]
	return b.add(Node{Op: op, Args: []*Node{x, y}, Starts: []int{-w.Pad}, Steps: []int{w.Stride}, Dims: dims[:]})
}

// Window returns the geometry of a Conv, ConvImages or ConvWeights.
func (n *Node) Window() Window {
	images, weights := n.Args[0], n.Args[1]
	switch n.Op {
	case ConvImages:
		images = n
	case ConvWeights:
		weights = n
	}
	return Window{Images: [4]int(images.Dims), Weights: [4]int(weights.Dims), Stride: n.Steps[0], Pad: -n.Starts[0]}
}

// expandConvWeights multiplies the patches, written out in full, by the result's gradient v.
func (b *Builder) expandConvWeights(w Window, images, v *Node) *Node {
	result := w.Result()
	for axis := 1; axis <= 2; axis++ {
		images = b.Pad(images, b.Scalar(0), axis, w.Pad, w.Pad, 0)
	}
	var taps []*Node
	for tap := range w.Weights[0] * w.Weights[1] {
		starts, steps := []int{0, tap / w.Weights[1], tap % w.Weights[1], 0}, []int{1, w.Stride, w.Stride, 1}
		taps = append(taps, b.Slice(images, starts, steps, withDim(result[:], 3, w.Images[3])))
	}
	places := Size(result[:3])
	patches := b.Transpose(b.Reshape(b.Concat(3, taps...), []int{places, w.Patch()}), []int{1, 0})
	return b.Reshape(b.MatMul(patches, b.Reshape(v, []int{places, result[3]})), w.Weights[:])
}

// expandConvImages convolves the result's gradient v, spread out by the stride, with the mirrored weights.
func (b *Builder) expandConvImages(w Window, v, weights *Node) *Node {
	for axis := range 2 {
		var taps []*Node
		for tap := range w.Weights[axis] {
			taps = append(taps, b.Range(weights, axis, tap, 1))
		}
		slices.Reverse(taps)
		weights = b.Concat(axis, taps...)
		after := w.Images[1+axis] + w.Pad - 1 - (v.Dims[1+axis]-1)*w.Stride
		v = b.Pad(v, b.Scalar(0), 1+axis, w.Weights[axis]-1-w.Pad, after, w.Stride-1)
	}
	weights = b.Transpose(weights, []int{0, 1, 3, 2})
	return b.Convolution(Conv, Window{Images: [4]int(v.Dims), Weights: [4]int(weights.Dims), Stride: 1}, v, weights)
}
