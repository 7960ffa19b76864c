package policies

import (
	"fmt"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies/internal/resnet"
)

// Encoder names the network that turns a camera's frames into features. Each camera has its own weights.
type Encoder string

// The encoders.
const (
	// EncoderSmall is sized for a CPU.
	EncoderSmall Encoder = "small"
	// EncoderBlobs follows patches of colour, which lets an arm learn from few demonstrations.
	EncoderBlobs Encoder = "blobs"
	// EncoderImpala is the small IMPALA network of Park et al., "Flow Q-Learning", arXiv 2502.02538.
	EncoderImpala Encoder = "impala"
	// EncoderDrQ is that of Yarats et al., "Mastering Visual Continuous Control", arXiv 2107.09645.
	EncoderDrQ Encoder = "drq"
	// EncoderResNet18 trains a small head on a frozen, pretrained ResNet-18, its trunk, which all cameras share.
	EncoderResNet18 Encoder = "resnet18"
)

// EncoderScope is the scope of all the encoders' variables.
const EncoderScope = "encoder"

// cameraInput starts the name of the input that takes a camera's frames.
const cameraInput = "camera/"

// encoders holds the part of each that is trained.
var encoders = map[Encoder]func(b *nn.Builder, scope string, images *Node) *Node{
	EncoderSmall:    func(b *nn.Builder, scope string, x *Node) *Node { return patchEncoder(b, scope, x, 32, 64) },
	EncoderBlobs:    blobsEncoder,
	EncoderImpala:   impalaEncoder,
	EncoderDrQ:      drqEncoder,
	EncoderResNet18: trunkHead,
}

// See gives rows of features for some cameras, side by side, or nil for none. Each camera's frames come from the
// input called prefix and its name, of shape [rows, height, width, 3 * Observations]: red, green and blue from
// 0 to 1, the newest frame's first.
func (f Frame) See(b *nn.Builder, cameras msgs.Cameras, prefix string, rows int) *Node {
	return f.encode(b, cameras, func(c msgs.Camera) *Node {
		images := b.Input(prefix+c.Name, rows, c.Height, c.Width, 3*f.Observations())
		if f.Trunk == "" {
			return images
		}
		var maps []*Node
		for past := range f.Observations() {
			maps = append(maps, resnet.Known(f.Trunk).Apply(b, SliceAxis(images, 3, AxisRange(3*past, 3*past+3))))
		}
		return Concatenate(maps, 1)
	})
}

// SeeMaps is See for a Frame with a Trunk, from maps that the trunk has already made. A row of an input has the
// map of each frame, the newest first.
func (f Frame) SeeMaps(b *nn.Builder, cameras msgs.Cameras, prefix string, rows int) *Node {
	return f.encode(b, cameras, func(c msgs.Camera) *Node {
		shape := resnet.Known(f.Trunk).Shape(c.Height, c.Width)
		return b.Input(prefix+c.Name, rows, f.Observations()*shape[0], shape[1], shape[2])
	})
}

func (f Frame) encode(b *nn.Builder, cameras msgs.Cameras, input func(msgs.Camera) *Node) *Node {
	var features []*Node
	for _, c := range cameras {
		features = append(features, encoders[f.Encoder](b, EncoderScope+"/"+c.Name, input(c)))
	}
	if features == nil {
		return nil
	}
	return Concatenate(features, 1)
}

// newStore holds the weights of the Frame's trunk, if it has one.
func (f Frame) newStore() (*nn.Store, error) {
	store := nn.NewStore(0)
	if f.Trunk == "" {
		return store, nil
	}
	trunk, err := resnet.Find(f.Trunk)
	if err != nil {
		return nil, err
	}
	return store, store.Set(trunk.Tensors)
}

// patchEncoder reads each pixel once, in patches of 4x4, and then halves the map until it is at most 5 wide.
// The map is flattened rather than averaged, since a robot needs to know where things are.
func patchEncoder(b *nn.Builder, scope string, x *Node, channels, features int) *Node {
	patch := min(4, x.Shape().Dim(1), x.Shape().Dim(2))
	x = MulScalar(SubScalar(x, 0.5), 4)
	x = nn.ReLU.Apply(nn.Conv{Name: scope + "/conv0", Size: patch, Stride: patch, Out: channels}.Apply(b, x))
	for i := 1; max(x.Shape().Dim(1), x.Shape().Dim(2)) > 5; i++ {
		conv := nn.Conv{Name: fmt.Sprintf("%s/conv%d", scope, i), Size: 3, Stride: 2, Pad: 1, Out: channels * min(i, 2)}
		x = nn.ReLU.Apply(conv.Apply(b, x))
	}
	return bottleneck(b, scope, x, features)
}

func impalaEncoder(b *nn.Builder, scope string, x *Node) *Node {
	for stage, channels := range []int{16, 32, 32} {
		conv := func(i int, x *Node) *Node {
			name := fmt.Sprintf("%s/stage%d/conv%d", scope, stage, i)
			return nn.Conv{Name: name, Size: 3, Pad: 1, Out: channels}.Apply(b, x)
		}
		x = nn.Pool(conv(0, x), 3, 2, 1)
		x = Add(x, conv(2, nn.ReLU.Apply(conv(1, nn.ReLU.Apply(x)))))
	}
	return nn.GELU.Apply(nn.Dense(b, scope+"/out", Reshape(nn.ReLU.Apply(x), nn.Rows(x), -1), 512))
}

func drqEncoder(b *nn.Builder, scope string, x *Node) *Node {
	x = SubScalar(x, 0.5)
	for i, stride := range []int{2, 1, 1, 1} {
		conv := nn.Conv{Name: fmt.Sprintf("%s/conv%d", scope, i), Size: 3, Stride: stride, Out: 32}
		x = nn.ReLU.Apply(conv.Apply(b, x))
	}
	return bottleneck(b, scope, x, 50)
}

// trunkHead keeps a few channels of each cell of a trunk's maps.
func trunkHead(b *nn.Builder, scope string, maps *Node) *Node {
	return bottleneck(b, scope, nn.ReLU.Apply(nn.Conv{Name: scope + "/conv0", Size: 1, Out: 32}.Apply(b, maps)), 64)
}

// bottleneck maps images to a few features, on the scale of standardised readings.
func bottleneck(b *nn.Builder, scope string, x *Node, width int) *Node {
	return Tanh(nn.LayerNorm(b, scope+"/out", nn.Dense(b, scope+"/out", Reshape(x, nn.Rows(x), -1), width)))
}
