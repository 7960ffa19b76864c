package policies

import (
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// TimeCode is a learned code for times in [0, 1]: waves with learned phases, through a small
// network. With no Frequencies it is the time itself, centred.
type TimeCode struct {
	Frequencies int    `json:"frequencies,omitempty"`
	Net         nn.MLP `json:"net,omitzero"`
}

// NewTimeCode describes a code of the given width, whose variables lie in the given scope.
func NewTimeCode(scope string, width int) TimeCode {
	if width == 0 {
		return TimeCode{}
	}
	return TimeCode{width, nn.MLP{Name: scope + "/time", Hidden: []int{2 * width}, Out: width, Activation: nn.GELU}}
}

// Of codes times of shape [rows, 1].
func (c TimeCode) Of(b *nn.Builder, t *Node) *Node {
	t = SubScalar(MulScalar(t, 2), 1)
	if c.Frequencies == 0 {
		return t
	}
	checkCount("frequencies", c.Frequencies)
	frequencies := make([]float32, c.Frequencies)
	for i := range frequencies {
		frequencies[i] = float32(0.1 * math.Pow(1000, float64(i)/float64(max(c.Frequencies-1, 1))))
	}
	angle := Add(Mul(t, b.Row(frequencies)), b.Variable(c.Net.Name+"/phase", nil, 1, c.Frequencies))
	return c.Net.Apply(b, t, Sin(angle), Cos(angle))
}

// at codes one time for all rows, and computes it once.
func (c TimeCode) at(b *nn.Builder, t float64, rows int) *Node {
	code := c.Of(b, b.Full(t, 1, 1))
	return BroadcastToDims(code, rows, nn.Columns(code))
}

// embedTime is nn.EmbedTime for a number of features that may come from a file.
func embedTime(b *nn.Builder, t *Node, features int) *Node {
	if features != 0 {
		checkCount("time features", features)
	}
	return nn.EmbedTime(b, t, features)
}
