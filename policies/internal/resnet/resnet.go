// Package resnet is the frozen trunk of the encoder resnet18: the network of He et al., "Deep Residual Learning for
// Image Recognition", arXiv 1512.03385, up to its last map of features.
package resnet

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/format/safetensors"
	"github.com/stride-rl/stride/nn"
)

// Prefix starts the name of each of a trunk's variables.
const Prefix = "trunk/"

const (
	stages, blocks = 4, 2
	// reduction is how many pixels along a side make one cell of the map.
	reduction   = 32
	normEpsilon = 1e-5
)

// Trunk is a set of weights, with batch normalisation folded into them. It never changes.
type Trunk struct {
	// ID is a digest of the Tensors.
	ID      string
	Tensors map[string]nn.Tensor
}

// layer is a convolution and its batch normalisation, by their names in timm.
type layer struct {
	conv, norm   string
	size, stride int
}

// block is a residual block. Its shortcut has weights only if it changes the map's shape.
type block struct{ first, second, shortcut layer }

var stem = layer{"conv1", "bn1", 7, 2}

func residualBlocks() (all []block) {
	for i := range stages * blocks {
		name, stride := fmt.Sprintf("layer%d.%d.", 1+i/blocks, i%blocks), 1
		if i > 0 && i%blocks == 0 {
			stride = 2
		}
		all = append(all, block{
			first:    layer{name + "conv1", name + "bn1", 3, stride},
			second:   layer{name + "conv2", name + "bn2", 3, 1},
			shortcut: layer{name + "downsample.0", name + "downsample.1", 1, stride},
		})
	}
	return all
}

// width is a layer's number of channels, or 0 if it has no weights.
func (t *Trunk) width(l layer) int { return len(t.Tensors[Prefix+l.conv+"/bias"].Data) }

// Shape gives the height, width and channels of the map for one picture.
func (t *Trunk) Shape(height, width int) []int {
	last := residualBlocks()[stages*blocks-1].second
	return []int{(height + reduction - 1) / reduction, (width + reduction - 1) / reduction, t.width(last)}
}

// Apply maps pictures of shape [rows, height, width, 3], from 0 to 1, to rows of Shape. The Builder's store must
// hold the Tensors.
func (t *Trunk) Apply(b *nn.Builder, x *Node) *Node {
	apply := func(l layer, x *Node) *Node {
		conv := nn.Conv{Name: Prefix + l.conv, Size: l.size, Stride: l.stride, Pad: l.size / 2, Out: t.width(l)}
		return conv.Apply(b, x)
	}
	// ImageNet's statistics, spelled out for a whole line so that the loops over them are long.
	shape := x.Shape().Dimensions
	line := func(rgb ...float32) *Node { return b.Row(slices.Repeat(rgb, shape[2])) }
	x = Div(Sub(Reshape(x, -1, 3*shape[2]), line(0.485, 0.456, 0.406)), line(0.229, 0.224, 0.225))

	x = nn.Pool(nn.ReLU.Apply(apply(stem, Reshape(x, shape...))), 3, 2, 1)
	for _, block := range residualBlocks() {
		residual := apply(block.second, nn.ReLU.Apply(apply(block.first, x)))
		if t.width(block.shortcut) > 0 {
			x = apply(block.shortcut, x)
		}
		x = nn.ReLU.Apply(Add(x, residual))
	}
	return x
}

func newTrunk(tensors map[string]nn.Tensor) *Trunk {
	sum := sha256.Sum256(safetensors.Encode(nil, tensors))
	return &Trunk{ID: hex.EncodeToString(sum[:8]), Tensors: tensors}
}

// decode reads a checkpoint that has the names of timm and torchvision.
func decode(file []byte) (*Trunk, error) {
	unused := func(name string) bool { return strings.HasSuffix(name, ".num_batches_tracked") }
	saved, err := safetensors.DecodeExcept[nn.Tensor](file, unused)
	if err != nil {
		return nil, err
	}
	layers := []layer{stem}
	for _, block := range residualBlocks() {
		layers = append(layers, block.first, block.second)
		if _, found := saved[block.shortcut.conv+".weight"]; found {
			layers = append(layers, block.shortcut)
		}
	}
	folded := map[string]nn.Tensor{}
	for _, l := range layers {
		if folded[Prefix+l.conv+"/weight"], folded[Prefix+l.conv+"/bias"], err = l.fold(saved); err != nil {
			return nil, fmt.Errorf("it is no ResNet-18: %w", err)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(saved)) {
		if !strings.HasPrefix(name, "fc.") { // a deeper network has all of this one's names, and more
			return nil, fmt.Errorf("it is no ResNet-18: it also has the tensor %.80q", name)
		}
	}
	return newTrunk(folded), nil
}

// fold takes a layer's tensors out of a checkpoint, and returns the one convolution that they amount to.
func (l layer) fold(saved map[string]nn.Tensor) (weight, bias nn.Tensor, err error) {
	take := func(name string, fits func(shape []int) bool) nn.Tensor {
		t, found := saved[name]
		if delete(saved, name); err == nil && !found {
			err = fmt.Errorf("it lacks the tensor %q", name)
		} else if err == nil && !fits(t.Shape) {
			err = fmt.Errorf("its tensor %q has the shape %v", name, t.Shape)
		}
		return t
	}
	kernel := take(l.conv+".weight", func(s []int) bool { return len(s) == 4 && s[2] == l.size && s[3] == l.size })
	norm := func(name string) []float32 {
		return take(l.norm+"."+name, func(s []int) bool { return slices.Equal(s, kernel.Shape[:1]) }).Data
	}
	gain, offset, mean, variance := norm("weight"), norm("bias"), norm("running_mean"), norm("running_var")
	if err != nil {
		return weight, bias, err
	}

	out, in, taps := kernel.Shape[0], kernel.Shape[1], l.size*l.size
	weight = nn.Tensor{Shape: []int{l.size, l.size, in, out}, Data: make([]float32, len(kernel.Data))}
	bias = nn.Tensor{Shape: []int{out}, Data: make([]float32, out)}
	for o := range out {
		scale := gain[o] / float32(math.Sqrt(float64(variance[o])+normEpsilon))
		bias.Data[o] = offset[o] - float32(scale*mean[o]) // unfused, so that every processor gets the same ID
		for i, w := range kernel.Data[o*in*taps:][:in*taps] {
			weight.Data[(i%taps*in+i/taps)*out+o] = scale * w
		}
	}
	return weight, bias, nil
}
