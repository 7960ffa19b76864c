package nn

import (
	"math"
	"math/rand/v2"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/compute/engine"
)

// Conv describes a convolution over images of shape [rows, height, width, channels].
type Conv struct {
	Name   string // the scope of its variables
	Size   int    // of its square window
	Stride int    // 0 means 1
	Pad    int    // pixels of zeros around each image
	Out    int    // channels
}

// Apply runs the layer, which is linear.
func (c Conv) Apply(b *Builder, images *Node) *Node {
	weight := b.Variable(c.Name+"/weight", he, c.Size, c.Size, images.Shape().Dim(-1), c.Out)
	return engine.Conv(images, weight, b.Variable(c.Name+"/bias", nil, c.Out), max(c.Stride, 1), c.Pad)
}

// Pool takes the largest value in each square window of images, in Conv's layout. The windows may reach
// pad pixels beyond the edges.
func Pool(images *Node, size, stride, pad int) *Node {
	return engine.MaxPool(images, size, stride, pad)
}

// he draws weights uniformly with variance 2/in, which keeps the scale of a signal through a ReLU.
func he(rng *rand.Rand, t Tensor) {
	limit := math.Sqrt(6 / float64(size(t.Shape[:len(t.Shape)-1])))
	for i := range t.Data {
		t.Data[i] = float32(limit * (2*rng.Float64() - 1))
	}
}
