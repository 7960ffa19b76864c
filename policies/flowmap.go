package policies

import (
	"cmp"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// FlowMap is a one-step sampler. Its network is a flow's mean velocity w(s, x, r, t) between the
// times r <= t, so one call jumps from r to t: X(x, r, t) = x + (t-r) w(s, x, r, t).
// See Geng et al., "Mean Flows for One-step Generative Modeling", arXiv 2505.13447, and Boffi et
// al., "How to build a consistency model: Learning flow maps via self-distillation", arXiv 2505.18825.
//
// The three residuals each vanish in the mean for the true flow map. They take latents u, draw
// their own noise z, and work at x_r = (1-r) z + r u.
type FlowMap struct {
	Net          nn.MLP `json:"net"`
	TimeFeatures int    `json:"time_features,omitempty"`
	// NoiseScale narrows the noise that Sample starts from. 0 means 1.
	NoiseScale float64 `json:"noise_scale,omitempty"`
	// Consistent says that its jumps were trained only to follow its velocity at r = t. That velocity
	// then describes the policy, and steering may follow it in many steps.
	Consistent bool `json:"consistent,omitempty"`
	// PredictsAction is as for a Flow.
	PredictsAction bool `json:"predicts_action,omitempty"`
}

func init() { RegisterSampler(FlowMap{}) }

// Kind implements Sampler.
func (FlowMap) Kind() string { return "flowmap" }

// Velocity is w(s, x, r, t), for times of shape [rows, 1].
func (f FlowMap) Velocity(b *nn.Builder, observation, x, r, t *Node) *Node {
	out := f.Net.Apply(b, observation, x, embedTime(b, r, f.TimeFeatures), embedTime(b, t, f.TimeFeatures))
	if f.PredictsAction {
		return towards(out, x, r)
	}
	return out
}

// Jump is X(x, r, t).
func (f FlowMap) Jump(b *nn.Builder, observation, x, r, t *Node) *Node {
	return Add(x, Mul(Sub(t, r), f.Velocity(b, observation, x, r, t)))
}

// Map returns the latent for the noise z.
func (f FlowMap) Map(b *nn.Builder, observation, z *Node) *Node {
	return Add(z, f.Velocity(b, observation, z, b.Full(0, nn.Rows(z), 1), b.Full(1, nn.Rows(z), 1)))
}

// Sample implements Sampler.
func (f FlowMap) Sample(b *nn.Builder, observation *Node) *Node {
	return f.Map(b, observation, MulScalar(b.Normal(nn.Rows(observation), f.Net.Out), cmp.Or(f.NoiseScale, 1)))
}

// Diagonal is the flow-matching residual w(x_t, t, t) - (u - z).
func (f FlowMap) Diagonal(b *nn.Builder, observation, u, t *Node) *Node {
	z := b.NormalLike(u)
	return Sub(f.Velocity(b, observation, nn.Lerp(z, u, t), t, t), Sub(u, z))
}

// Eulerian is the MeanFlow residual: w against its MeanFlowTarget. At r = t it is Diagonal.
func (f FlowMap) Eulerian(b *nn.Builder, observation, u, r, t *Node) *Node {
	z := b.NormalLike(u)
	velocity := func(x, r *Node) *Node { return f.Velocity(b, observation, x, r, t) }
	return Sub(MeanFlowTarget(velocity, nn.Lerp(z, u, r), Sub(u, z), r, t))
}

// MeanFlowTarget returns the mean velocity w(x, r) on the way to time t, and the constant
//
//	target = v + (t-r) (dw/dr + v dw/dx)
//
// that it equals if it belongs to a flow whose velocity at (x, r) is v.
func MeanFlowTarget(velocity func(x, r *Node) *Node, x, v, r, t *Node) (w, target *Node) {
	w, dw := nn.JVP(func(at ...*Node) *Node { return velocity(at[0], at[1]) }, []*Node{x, r}, []*Node{v, OnesLike(r)})
	return w, StopGradient(Add(v, Mul(Sub(t, r), dw)))
}

// Progressive is the residual of one long jump against two short ones. It needs no derivative.
func (f FlowMap) Progressive(b *nn.Builder, observation, u, r, t *Node) *Node {
	x, share := nn.Lerp(b.NormalLike(u), u, r), b.Uniform(nn.Rows(u), 1)
	middle := nn.Lerp(r, t, share)
	first := f.Velocity(b, observation, x, r, middle)
	second := f.Velocity(b, observation, Add(x, Mul(Sub(middle, r), first)), middle, t)
	return Sub(f.Velocity(b, observation, x, r, t), StopGradient(nn.Lerp(second, first, share)))
}

// Lagrangian is the residual of dX/dt against the velocity at the place where the jump lands.
func (f FlowMap) Lagrangian(b *nn.Builder, observation, u, r, t *Node) *Node {
	x := nn.Lerp(b.NormalLike(u), u, r)
	jump := func(at ...*Node) *Node { return f.Jump(b, observation, x, r, at[0]) }
	landed, speed := nn.JVP(jump, []*Node{t}, []*Node{OnesLike(t)})
	return Sub(speed, StopGradient(f.Velocity(b, observation, landed, t, t)))
}

// UniformTimes draws two uniform times for each row, and sorts them into r <= t. In the share
// toEnd of the rows, one of them is 1 instead: acting jumps to t = 1 alone, and sorted draws
// seldom come near that jump, which a short run then learns badly.
func UniformTimes(b *nn.Builder, rows int, toEnd float64) (r, t *Node) {
	first, second := b.Uniform(rows, 1), b.Uniform(rows, 1)
	second = Where(LessThan(b.Uniform(rows, 1), b.Full(toEnd)), OnesLike(second), second)
	return Min(first, second), Max(first, second)
}
