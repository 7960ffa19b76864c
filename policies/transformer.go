package policies

import (
	"fmt"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// Transformer is the diffusion transformer of Peebles and Xie, arXiv 2212.09748, as MeanFlowQL has it: the
// whole input is one token. One token can only attend to itself, so attention is its value and output
// projections alone, and the number of heads makes no difference.
type Transformer struct {
	Blocks int `json:"blocks"`
	Width  int `json:"width"`
}

const (
	// residualScale is the share of a block's change that is kept.
	residualScale = 0.1
	// nearlyZero starts a layer at no effect. An MLP reads an OutScale of 0 as 1.
	nearlyZero = 1e-8
)

// apply has its variables in the given scope. With c a learned code of the time, and each shift, scale and
// gate a linear function of c that starts at 0, a block is:
//
//	y = x + gate1 Attention((1 + scale1) RMSNorm(x) + shift1)
//	y = y + gate2 MLP((1 + scale2) RMSNorm(y) + shift2)
//	x = x + 0.1 (y - x)
func (t Transformer) apply(b *nn.Builder, scope string, out int, input, time *Node) *Node {
	checkCount("transformer blocks", t.Blocks)
	linear := func(name string, x *Node, width int, scale float64) *Node {
		return nn.MLP{Name: scope + "/" + name, Out: width, OutScale: scale}.Apply(b, x)
	}
	c := silu(linear("time/0", time, t.Width, 1))
	c = silu(linear("time/1", c, t.Width, 1))
	fromTime := func(name string) *Node { return linear(name, c, t.Width, nearlyZero) }
	modulated := func(name string, x *Node) *Node {
		return Add(Mul(OnePlus(fromTime(name+"/scale")), rmsNorm(x)), fromTime(name+"/shift"))
	}

	x := linear("embedding", input, t.Width, 1)
	for i := range t.Blocks {
		attention, mlp := fmt.Sprintf("block%d/attention", i), fmt.Sprintf("block%d/mlp", i)
		value := linear(attention+"/value", modulated(attention, x), t.Width, 1)
		y := Add(x, Mul(fromTime(attention+"/gate"), linear(attention, value, t.Width, 1)))

		net := nn.MLP{Name: scope + "/" + mlp, Hidden: []int{4 * t.Width}, Out: t.Width, Activation: nn.GELU}
		y = Add(y, Mul(fromTime(mlp+"/gate"), net.Apply(b, modulated(mlp, y))))
		x = Add(x, MulScalar(Sub(y, x), residualScale))
	}
	return linear("final", modulated("final", x), out, nearlyZero)
}

func silu(x *Node) *Node { return Mul(x, Sigmoid(x)) }

func rmsNorm(x *Node) *Node { return Div(x, Sqrt(AddScalar(nn.RowMean(Square(x)), 1e-6))) }
