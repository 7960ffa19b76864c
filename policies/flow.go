package policies

import (
	"cmp"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// Flow is a many-step sampler: a velocity field v(s, x, t), followed from noise with Euler steps.
// See Lipman et al., "Flow Matching for Generative Modeling", arXiv 2210.02747.
type Flow struct {
	Net          nn.MLP `json:"net"`
	Steps        int    `json:"steps"`
	TimeFeatures int    `json:"time_features,omitempty"`
	// NoiseScale narrows the noise that Sample starts from. 0 means 1.
	NoiseScale float64 `json:"noise_scale,omitempty"`
	// PredictsAction says that the network gives the latent that the flow is heading for, not the velocity.
	PredictsAction bool `json:"predicts_action,omitempty"`
}

func init() { RegisterSampler(Flow{}) }

// Kind implements Sampler.
func (Flow) Kind() string { return "flow" }

// Velocity is v(s, x, t), for times of shape [rows, 1].
func (f Flow) Velocity(b *nn.Builder, observation, x, t *Node) *Node {
	out := f.Net.Apply(b, observation, x, embedTime(b, t, f.TimeFeatures))
	if f.PredictsAction {
		return towards(out, x, t)
	}
	return out
}

// towards is the velocity that takes x, at the time t, to a latent at time 1. A network that gives
// the latent need not carry the noise through its layers only to cancel it, which it does poorly for
// a chunk of many values. The time left has a floor, or the last moments would outweigh all others.
func towards(latent, x, t *Node) *Node {
	const leastLeft = 0.2
	return Div(Sub(latent, x), MaxScalar(OneMinus(t), leastLeft))
}

// Map returns the latent that the noise z flows to.
func (f Flow) Map(b *nn.Builder, observation, z *Node) *Node {
	checkCount("flow steps", f.Steps)
	x := z
	for i := range f.Steps {
		t := b.Full(float64(i)/float64(f.Steps), nn.Rows(z), 1)
		x = Add(x, DivScalar(f.Velocity(b, observation, x, t), f.Steps))
	}
	return x
}

// Finish returns the latent that x flows to from the time t, which may differ from row to row.
// A row that arrives early takes steps of length 0.
func (f Flow) Finish(b *nn.Builder, observation, x, t *Node) *Node {
	for range f.Steps {
		dt := ClipScalar(OneMinus(t), 0, 1/float64(f.Steps))
		x, t = Add(x, Mul(dt, f.Velocity(b, observation, x, t))), Add(t, dt)
	}
	return x
}

// Sample implements Sampler.
func (f Flow) Sample(b *nn.Builder, observation *Node) *Node {
	return f.Map(b, observation, MulScalar(b.Normal(nn.Rows(observation), f.Net.Out), cmp.Or(f.NoiseScale, 1)))
}

// Residual is v(s, x_t, t) - (u - z) at a random point on the line from fresh noise z to the
// latent u. Flow matching minimises its square.
func (f Flow) Residual(b *nn.Builder, observation, u *Node) *Node {
	z, t := b.NormalLike(u), b.Uniform(nn.Rows(u), 1)
	return Sub(f.Velocity(b, observation, nn.Lerp(z, u, t), t), Sub(u, z))
}
