package policies

import (
	"math"
	"math/rand/v2"
	"slices"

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

	// One cell's colours would fill only part of a vector, so several cells of a line are taken at once.
	abreast := 4
	for abreast > 1 && width%(abreast*cell) != 0 {
		abreast /= 2
	}
	shares := make([]float32, cell*abreast*abreast) // of each pixel in each cell
	for pixel := range cell * abreast {
		shares[pixel*abreast+pixel/cell] = 1 / float32(cell*cell)
	}
	line := Mul(Reshape(b.Row(shares), cell*abreast, 1, abreast, 1), Reshape(colours, 1, channels, 1, blobColours))
	in, out := abreast*channels, abreast*blobColours
	window := BroadcastToDims(Reshape(line, 1, cell, in, out), cell, cell, in, out)
	levels := engine.Conv(Reshape(x, rows, height, -1, in), window, b.Full(0, out), cell, 0)

	mean := DivScalar(ReduceSum(ReduceSum(x, 1), 1), height*width)
	contrast := MulScalar(Exp(b.Variable(scope+"/contrast", nil, 1, blobColours)), blobContrast)
	threshold := Concatenate(slices.Repeat([]*Node{Add(MatMul(mean, colours), contrast)}, abreast), 1)
	weights := Square(MulScalar(nn.ReLU.Apply(Sub(levels, Reshape(threshold, rows, 1, 1, out))), 2))
	return Reshape(weights, rows, height/cell, width/cell, blobColours)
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
