package engine

import (
	"fmt"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

// Conv slides weights [height, width, in, out] over images [count, height, width, in], which get a border of pad
// zeros, and adds bias [out]. Unlike the other layers, it can only be recorded by this package.
func Conv(images, weights, bias *graph.Node, stride, pad int) *graph.Node {
	x, w := images.Shape().Dimensions, weights.Shape().Dimensions
	if len(x) != 4 || len(w) != 4 || x[3] != w[2] || stride < 1 || pad < 0 || pad >= min(w[0], w[1]) ||
		x[1]+2*pad < w[0] || x[2]+2*pad < w[1] {
		panic(fmt.Errorf("cannot convolve images %v with weights %v, at stride %d and padding %d", x, w, stride, pad))
	}
	c := convolution{Images: [4]int(x), Weights: [4]int(w), Stride: stride, Pad: pad}
	return graph.Add(c.forward(images, weights), graph.Reshape(bias, 1, 1, 1, w[3]))
}

// convolution has three operations, and the gradients of each are the other two.
type convolution ir.Window

type pullback = func(v *graph.Node) *graph.Node

func (c convolution) forward(images, weights *graph.Node) *graph.Node {
	return c.apply(ir.Conv, images, weights,
		func(v *graph.Node) *graph.Node { return c.toImages(v, weights) },
		func(v *graph.Node) *graph.Node { return c.toWeights(images, v) })
}

func (c convolution) toImages(result, weights *graph.Node) *graph.Node {
	return c.apply(ir.ConvImages, result, weights,
		func(v *graph.Node) *graph.Node { return c.forward(v, weights) },
		func(v *graph.Node) *graph.Node { return c.toWeights(v, result) })
}

func (c convolution) toWeights(images, result *graph.Node) *graph.Node {
	return c.apply(ir.ConvWeights, images, result,
		func(v *graph.Node) *graph.Node { return c.toImages(result, v) },
		func(v *graph.Node) *graph.Node { return c.forward(images, v) })
}

// apply records the operation once for each argument's gradient. The two meet in a sum whose value is replaced.
func (c convolution) apply(op ir.Op, x, y *graph.Node, toX, toY pullback) *graph.Node {
	via := func(arg *graph.Node, back pullback) *graph.Node {
		d := directive{Op: op, Window: ir.Window(c)}
		return d.give(func(_, v *graph.Node) *graph.Node { return back(v) }, x, y, arg)
	}
	viaX, viaY := via(x, toX), via(y, toY)
	return intrinsic(ir.Copy, func(_, v *graph.Node) *graph.Node { return v }, viaX, graph.Add(viaX, viaY))
}

// MaxPool takes the largest value in each square window of images [count, height, width, channels]. The
// windows may reach pad pixels beyond the edges.
func MaxPool(images *graph.Node, size, stride, pad int) *graph.Node {
	const lowest = -1e30 // finite, as the gradient of a maximum subtracts its arguments
	for axis := 1; axis <= 2; axis++ {
		border := make([]graph.PadAxis, 4)
		border[axis] = graph.PadAxis{Start: pad, End: pad}
		padded := graph.Pad(images, graph.Scalar(images.Graph(), images.DType(), lowest), border...)
		span := (padded.Shape().Dim(axis)-size)/stride*stride + 1
		tap := func(at int) *graph.Node {
			return graph.SliceAxis(padded, axis, graph.AxisRange(at, at+span).Stride(stride))
		}
		images = tap(0)
		for at := 1; at < size; at++ {
			images = graph.Max(images, tap(at))
		}
	}
	return images
}
