package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// offlineDefaults are where the offline-to-online methods start from. Their papers share FQL's.
func offlineDefaults(paper bool) (Common, TD) {
	c, t := DefaultCommon(), DefaultTD()
	t.LayerNorm = true
	t.Aggregate = critics.Mean
	if paper {
		t.RewardScale = 1
		return paperCommon(4, 512), t
	}
	c.Steps = 8000
	t.Gamma = 0.995 // a fall or a success must affect values long before it comes
	t.NStep = 5
	t.Aggregate = critics.Minimum // a long horizon needs the pessimistic target
	return c, t
}

// offlineDesign is a policy that acts with one sample, and keeps its critics.
func offlineDesign(c *Common, t *TD, sampler policies.Sampler) policies.Design {
	return policies.Design{
		Sampler:   sampler,
		Squash:    c.Squash,
		Critic:    t.Ensemble(c),
		Aggregate: critics.Mean,
		Exploit:   sampleRule,
		Explore:   sampleRule,
	}
}

// valueTerm holds the settings of the Q term in an actor's loss. By default Q is not divided by its size. Under a
// reward on every step, that is mostly what any action earns, and the actor would have no reason left to move.
type valueTerm struct {
	// divide Q by its mean size, for rewards that grow far beyond the first ones
	NormalizeQ bool `toml:"normalize_q"`
	// scale Q's gradient at the actions to a mean square of 1, however faint the rewards are; follows the data
	NormalizeQGradient bool `toml:"normalize_q_gradient"`
}

// meanValue is the mean of q at the actions, as far as it is trusted. With normalize_q it is divided by sg(mean |q|).
// With normalize_q_gradient, which is ours, it is mean(a sg(g) / rms(g)) for the gradient g of q at the action a. The
// mean square is the whole batch's: scaling each row would magnify the critics' errors where no action matters.
func (v valueTerm) meanValue(u *Update, q critics.Func, action *Node) *Node {
	value := func(action *Node) *Node { return q(u.Observation, action) }
	if v.NormalizeQGradient {
		return ReduceAllMean(Mul(action, valueGradient(u, value, action, true)))
	}
	values := value(action)
	if v.NormalizeQ {
		values = Div(values, meanAbs(values))
	}
	return Mul(u.valueWeight, ReduceAllMean(values))
}

// narrowing is for the methods whose one network must turn noise into the data's actions in a single step.
type narrowing struct {
	// spread of the noise that actions start from; below 1 they keep nearer to the data's modes; follows the data
	NoiseScale float64 `toml:"noise_scale" min:"0.01"`
}

// ranking is q for choosing among candidates. While the critics are not trusted, all tie and the first is chosen.
func (u *Update) ranking(q *Node) *Node {
	return Mul(NonNegativeIndicator(SubScalar(u.Trust, ranksFrom)), q)
}

// meanAbs is the mean of |q| as a constant, with a floor so that it can divide.
func meanAbs(q *Node) *Node { return StopGradient(AddScalar(ReduceAllMean(Abs(q)), 1e-6)) }

// valueGradient is the gradient of a value at each row of x, as a constant and as far as it is trusted.
// Normalised, its root mean square over the batch is 1, whatever the scale and the offset of the rewards.
func valueGradient(u *Update, value func(x *Node) *Node, x *Node, normalize bool) *Node {
	gradient := nn.RowGradient(value, x)
	if normalize {
		gradient = Div(gradient, AddScalar(Sqrt(nn.MeanSquare(gradient)), 1e-8))
	}
	return Mul(u.valueWeight, gradient)
}

// meanFlowError is MeanFlow's adaptive loss: the mean of each row's square error e, weighted by
// the constant (e + floor)^-power. It reports the plain error, which the weight would hide.
func meanFlowError(u *Update, residual *Node, power, floor float64) *Node {
	e := nn.RowMean(Mul(u.Valid, Square(residual)))
	u.Metric("cloning_error", e)
	return ReduceAllMean(Mul(e, StopGradient(Exp(MulScalar(Log(AddScalar(e, floor)), -power)))))
}

// bestOf is the rule that keeps the best of n samples.
func bestOf(n int) policies.Rule {
	if n == 1 {
		return sampleRule
	}
	return policies.Rule{Mode: policies.ModeBest, Candidates: n}
}

// bestNextValue is the target critics' value of the best of n samples of an actor, at the next observation.
func (t *TD) bestNextValue(u *Update, actor policies.Sampler, n int) *Node {
	next := nn.Tile(u.Next, n)
	actions := u.Design.Squash.Apply(actor.Sample(u.Builder, next))
	return ReduceMax(nn.Untile(u.Design.Critic.Target().Q(u.Builder, t.Aggregate)(next, actions), n), 0)
}
