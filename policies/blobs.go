package policies

import (
	"math"
	"math/rand/v2"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/compute/engine"
	"github.com/stride-rl/stride/nn"
)

// A convolutional network learns a few dozen demonstrations by heart, from the arm's pose in them, and then
// reaches for where an object was in the nearest one. The centre of a patch of colour moves with its object
// wherever that goes, and can be nudged as a position can. Compare the spatial softmax of Levine et al.,
// arXiv 1504.00702; a centroid also resolves less than a pixel, and says when nothing is there.

const (
	// blobColours is how many colours each camera follows. They start evenly spaced in hue.
	blobColours = 8
	// blobContrast is how far a colour must at first exceed the picture's mean, where white is 1.
	blobContrast = 0.2
	// blobCells is about how many cells the shorter side of a picture is averaged into.
	blobCells = 32
	// faintBlob is the weight at which a blob is placed halfway to the middle of the picture.
	faintBlob = 0.02
	// blobReach is the coordinate of a picture's edge, which spreads objects about as standardised readings are.
	blobReach = 3
	// shapeWeight keeps the convolutions' features faint beside the noise that training adds, so that they count
	// only where colours do not tell enough.
	shapeWeight = 0.1
)

// blobsEncoder gives the place and size of each colour's blob, and a few features of shape.
func blobsEncoder(b *nn.Builder, scope string, x *Node) *Node {
	weights := blobWeights(b, scope, x)
	var features []*Node
	var total *Node
	for across := 1; across <= 2; across++ {
		profile := ReduceSum(weights, across)
		places := make([]float32, profile.Shape().Dim(1))
		for i := range places {
			places[i] = blobReach * (float32(2*i+1)/float32(len(places)) - 1)
		}
		total = ReduceSum(profile, 1)
		moment := ReduceSum(Mul(profile, Reshape(b.Row(places), 1, -1, 1)), 1)
		features = append(features, Div(moment, AddScalar(total, faintBlob)))
	}
	shapes := patchEncoder(b, scope, x, 16, 16)
	return Concatenate(append(features, MulScalar(Log1p(total), 0.5), MulScalar(shapes, shapeWeight)), 1)
}

// blobWeights says how much of each colour is in each cell, as [rows, height, width, blobColours].
func blobWeights(b *nn.Builder, scope string, x *Node) *Node {
	rows, height, width, channels := nn.Rows(x), x.Shape().Dim(1), x.Shape().Dim(2), x.Shape().Dim(3)
	cell := max((min(height, width)+blobCells/2)/blobCells, 1)
	colours := b.Variable(scope+"/colours", hues, channels, blobColours)
	perPixel := Reshape(DivScalar(colours, cell*cell), 1, 1, channels, blobColours)
	levels := engine.Conv(x, BroadcastToDims(perPixel, cell, cell, channels, blobColours), b.Full(0, blobColours), cell, 0)

	mean := DivScalar(ReduceSum(ReduceSum(x, 1), 1), height*width)
	contrast := MulScalar(Exp(b.Variable(scope+"/contrast", nil, 1, blobColours)), blobContrast)
	threshold := Reshape(Add(MatMul(mean, colours), contrast), rows, 1, 1, blobColours)
	return Square(MulScalar(nn.ReLU.Apply(Sub(levels, threshold)), 2))
}

// hues fills in directions round the colour wheel, for the newest frame of a history.
func hues(_ *rand.Rand, t nn.Tensor) {
	for channel := range 3 {
		for i := range blobColours {
			turn := float64(i)/blobColours - float64(channel)/3
			t.Data[channel*blobColours+i] = float32(math.Cos(2 * math.Pi * turn))
		}
	}
}
