package policies

import (
	"cmp"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// MeanFlow is a one-step sampler whose jumps all end at time 1. Its network is g(s, x, r) = x + w,
// where w is the mean velocity from r to 1. At r = 0 that is the latent itself, so the network
// need not learn to cancel its noise. See Wang et al., "One-Step Generative Policies with
// Q-Learning: A Reformulation of MeanFlow", AAAI 2026.
type MeanFlow struct {
	Net          nn.MLP `json:"net"`
	TimeFeatures int    `json:"time_features,omitempty"`
	// NoiseScale narrows the noise that Sample starts from. 0 means 1.
	NoiseScale float64 `json:"noise_scale,omitempty"`
	// Transformer, if it has blocks, takes the place of Net's layers.
	Transformer Transformer `json:"transformer,omitzero"`
}

func init() { RegisterSampler(MeanFlow{}) }

// Kind implements Sampler.
func (MeanFlow) Kind() string { return "meanflow" }

// Output is g(s, x, r), for times of shape [rows, 1].
func (f MeanFlow) Output(b *nn.Builder, observation, x, r *Node) *Node {
	time := embedTime(b, r, f.TimeFeatures)
	if f.Transformer.Blocks != 0 {
		return f.Transformer.apply(b, f.Net.Name, f.Net.Out, f.Net.Join(observation, x), time)
	}
	return f.Net.Apply(b, observation, x, time)
}

// Sample implements Sampler.
func (f MeanFlow) Sample(b *nn.Builder, observation *Node) *Node {
	rows := nn.Rows(observation)
	return f.Output(b, observation, MulScalar(b.Normal(rows, f.Net.Out), cmp.Or(f.NoiseScale, 1)), b.Full(0, rows, 1))
}

// Target returns g and the constant that it should equal, at the time r on the line from fresh
// noise to the latent u.
func (f MeanFlow) Target(b *nn.Builder, observation, u, r *Node) (g, target *Node) {
	z := b.NormalLike(u)
	x := nn.Lerp(z, u, r)
	velocity := func(x, r *Node) *Node { return Sub(f.Output(b, observation, x, r), x) }
	w, target := MeanFlowTarget(velocity, x, Sub(u, z), r, OnesLike(r))
	return Add(x, w), Add(x, target)
}
