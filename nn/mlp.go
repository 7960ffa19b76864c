package nn

import (
	"cmp"
	"fmt"
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/compute/engine"
)

// Activation names the function between an MLP's layers.
type Activation string

// The activations. GELU is in its tanh form.
const (
	GELU Activation = "gelu"
	Mish Activation = "mish"
	ReLU Activation = "relu"
)

// Apply runs the function on each element of x.
func (a Activation) Apply(x *Node) *Node {
	switch a {
	case GELU:
		return engine.GELU(x)
	case Mish:
		return engine.Mish(x)
	case ReLU:
		return engine.ReLU(x)
	}
	panic(fmt.Errorf("unknown activation %q", a))
}

// MLP describes a multilayer perceptron with a linear last layer.
type MLP struct {
	Name       string     `json:"name"` // the scope of its variables
	Hidden     []int      `json:"hidden"`
	Out        int        `json:"out"`
	Activation Activation `json:"activation"`
	LayerNorm  bool       `json:"layer_norm,omitempty"` // after each activation
	// BatchRenorm normalises the inputs, and each activation, by running statistics.
	BatchRenorm bool `json:"batch_renorm,omitempty"`
	// Learning, if set, makes BatchRenorm use this batch's statistics and learn from them. It is
	// a scalar: 0 for plain batch normalisation, 1 for renormalisation.
	Learning *Node `json:"-"`
	// OutScale multiplies the last layer's first weights. 0 means 1.
	OutScale float64 `json:"-"`
	// Skip is how many columns at the start of its first input the network does not read. It has no weights for
	// them, so the same weights serve without Skip for an input that lacks them.
	Skip int `json:"-"`
}

// Copy describes a second set of weights that starts equal to this one.
func (m MLP) Copy(tag string) MLP {
	m.Name = tag + ":" + m.Name
	return m
}

// Apply runs the network on its inputs, each of shape [rows, n], joined side by side.
func (m MLP) Apply(b *Builder, inputs ...*Node) *Node {
	return m.Head(b, m.Features(b, inputs...))
}

// Join puts the inputs side by side, less the columns that the network skips.
func (m MLP) Join(inputs ...*Node) *Node {
	if m.Skip > 0 {
		inputs = append([]*Node{SliceAxis(inputs[0], 1, AxisRange(m.Skip))}, inputs[1:]...)
	}
	return Concatenate(inputs, 1)
}

// Features runs the hidden layers alone.
func (m MLP) Features(b *Builder, inputs ...*Node) *Node {
	x := m.renormalise(b, m.Name+"/in", m.Join(inputs...))
	for i, width := range m.Hidden {
		layer := fmt.Sprintf("%s/layer%d", m.Name, i)
		x = m.renormalise(b, layer, m.Activation.Apply(Dense(b, layer, x, width)))
		if m.LayerNorm {
			x = LayerNorm(b, layer, x)
		}
	}
	return x
}

// Head runs the last layer on the network's Features.
func (m MLP) Head(b *Builder, features *Node) *Node {
	return dense(b, m.Name+"/out", features, m.Out, cmp.Or(m.OutScale, 1))
}

// Dense is a linear layer from x of shape [rows, n] to [rows, width]. Its variables are in the scope name.
func Dense(b *Builder, name string, x *Node, width int) *Node { return dense(b, name, x, width, 1) }

// LayerNorm gives each row of x zero mean and unit variance, and then a learned gain and bias. Its variables
// are in the scope name, which it may share with a Dense.
func LayerNorm(b *Builder, name string, x *Node) *Node {
	gain := b.Variable(name+"/norm_gain", Fill(1), Columns(x))
	return engine.LayerNorm(x, gain, b.Variable(name+"/norm_bias", nil, Columns(x)))
}

func dense(b *Builder, name string, x *Node, width int, scale float64) *Node {
	weight := b.Variable(name+"/weight", glorot(scale), Columns(x), width)
	return engine.Dense(x, weight, b.Variable(name+"/bias", nil, width))
}

// EmbedTime turns times of shape [rows, 1] into an even number of cosines and sines, with
// frequencies falling from 1 to 1/10000. With 0 features it returns the times as they are.
func EmbedTime(b *Builder, t *Node, features int) *Node {
	if features == 0 {
		return t
	}
	frequencies := make([]float32, features/2)
	for i := range frequencies {
		frequencies[i] = float32(math.Pow(10000, -float64(i)/float64(max(len(frequencies)-1, 1))))
	}
	angle := Mul(t, b.Row(frequencies))
	return Concatenate([]*Node{Cos(angle), Sin(angle)}, 1)
}
