package policies

import (
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// Langevin is a many-step sampler that gradients pass through. Its drift f controls a process that
// would otherwise keep the prior N(0, P^2):
//
//	x <- x + h (f(s, x, t) - x / P^2) + sqrt(2h) e
//
// The step h falls along a cosine, and its size is learned for each component.
// See Celik et al., "DIME: Diffusion-Based Maximum Entropy Reinforcement Learning", arXiv 2502.02316.
type Langevin struct {
	Net   nn.MLP   `json:"net"`
	Time  TimeCode `json:"time,omitzero"`
	Steps int      `json:"steps"`
	Prior float64  `json:"prior"` // P
}

// langevinSpan is the first step's starting size times the number of steps.
const langevinSpan = 1.6

func init() { RegisterSampler(Langevin{}) }

// Kind implements Sampler.
func (Langevin) Kind() string { return "langevin" }

// Draw returns latents, and for each a sample whose mean is a lower bound on the entropy of its
// squashed action: the log ratio of the path's density backwards, as noising, to that forwards.
func (l Langevin) Draw(b *nn.Builder, squash Squash, observation *Node) (u, entropy *Node) {
	checkCount("sampler steps", l.Steps)
	positive := func(name string, start float64, shape ...int) *Node {
		return Softplus(b.Variable(l.Net.Name+"/"+name, nn.Fill(math.Log(math.Expm1(start))), shape...))
	}
	size := Div(positive("step", langevinSpan/float64(l.Steps)), positive("friction", 1, 1, l.Net.Out))

	rows, variance := nn.Rows(observation), l.Prior*l.Prior
	z := b.Normal(rows, l.Net.Out)
	x, each := MulScalar(z, l.Prior), AddScalar(MulScalar(Square(z), 0.5), 0.5*math.Log(2*math.Pi*variance))
	for i := range l.Steps {
		t := float64(i) / float64(l.Steps)
		h, e := MulScalar(size, 0.999*math.Pow(math.Cos(math.Pi/2*(t+0.008)/1.008), 2)+0.001), b.NormalLike(x)
		kept, spread := OneMinus(DivScalar(h, variance)), Sqrt(MulScalar(h, 2))
		next := Add(Mul(kept, x), Add(Mul(h, l.Net.Apply(b, observation, x, l.Time.at(b, t, rows))), Mul(spread, e)))

		// Both directions have the same spread, so their normalisers cancel.
		back := Div(Sub(x, Mul(kept, next)), spread)
		x, each = next, Add(each, MulScalar(Sub(Square(e), Square(back)), 0.5))
	}
	return x, nn.RowSum(Add(each, squash.LogSlope(x)))
}

// Sample implements Sampler.
func (l Langevin) Sample(b *nn.Builder, observation *Node) *Node {
	u, _ := l.Draw(b, SquashErf, observation)
	return u
}
