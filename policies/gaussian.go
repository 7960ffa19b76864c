package policies

import (
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// Gaussian is a diagonal normal law over latents. Its network gives the means, then the spreads.
type Gaussian struct {
	Net       nn.MLP  `json:"net"`
	MinLogStd float64 `json:"min_log_std"`
	MaxLogStd float64 `json:"max_log_std"`
}

func init() { RegisterSampler(Gaussian{}) }

// Kind implements Sampler.
func (Gaussian) Kind() string { return "gaussian" }

// Law returns the mean and the log standard deviation for the network's inputs.
func (g Gaussian) Law(b *nn.Builder, inputs ...*Node) (mean, logStd *Node) {
	halves := Split(g.Net.Apply(b, inputs...), 1, 2)
	// A smooth bound, because a clip would strand a spread that has once crossed it.
	return halves[0], AddScalar(MulScalar(Sigmoid(halves[1]), g.MaxLogStd-g.MinLogStd), g.MinLogStd)
}

// Draw returns latents that gradients pass through, and the log density of their squashed actions.
func (g Gaussian) Draw(b *nn.Builder, squash Squash, inputs ...*Node) (u, logDensity *Node) {
	mean, logStd := g.Law(b, inputs...)
	z := b.NormalLike(mean)
	u = Add(mean, Mul(Exp(logStd), z))
	logNormal := AddScalar(Sub(MulScalar(Square(z), -0.5), logStd), -0.5*math.Log(2*math.Pi))
	return u, nn.RowSum(Sub(logNormal, squash.LogSlope(u)))
}

// Sample implements Sampler.
func (g Gaussian) Sample(b *nn.Builder, observation *Node) *Node {
	u, _ := g.Draw(b, SquashErf, observation)
	return u
}

// Centre implements Centred.
func (g Gaussian) Centre(b *nn.Builder, observation *Node) *Node {
	mean, _ := g.Law(b, observation)
	return mean
}
