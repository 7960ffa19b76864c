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
	t.LayerNorm, t.Aggregate = true, critics.Mean
	if paper {
		t.RewardScale = 1
		return paperCommon(4, 512), t
	}
	c.Steps = 8000
	// A fall or a success must be felt long before it comes, and a long horizon needs the pessimistic target.
	t.Gamma, t.NStep, t.Aggregate = 0.995, 5, critics.Minimum
	return c, t
}

// offlineDesign is a policy that acts with one sample, and keeps its critics.
func offlineDesign(c *Common, t *TD, sampler policies.Sampler) policies.Design {
	sample := policies.Rule{Mode: policies.ModeSample}
	return policies.Design{Sampler: sampler, Squash: c.Squash, Critic: t.Ensemble(c), Aggregate: critics.Mean, Exploit: sample, Explore: sample}
}

// nextValue is the target critics' value of what the policy would do at the next observation.
func (t *TD) nextValue(u *Update) *Node {
	next, _ := u.Design.Act(u.Builder, u.Design.Exploit, u.Next)
	return t.TargetValue(u, next)
}

// tether holds the settings of a one-step actor that climbs Q while tied to a many-step flow.
//
// By default the scaling of rewards alone gives alpha its meaning. Under a reward on every step, the size
// of Q is mostly what any action earns, and dividing by it would leave the actor no reason to move.
type tether struct {
	// how tightly the actor is tied to the data; the setting to tune first
	Alpha float64 `toml:"alpha" min:"0"`
	// divide Q by its mean size, for rewards that grow far beyond the first ones
	NormalizeQ bool `toml:"normalize_q"`
}

// actorLoss is -lambda Q(s, pi(s, z)) + alpha |pi(s, z) - teacher|^2, where teacher is the latent
// that the flow gives for z.
func (t *tether) actorLoss(u *Update, q critics.Func, z, teacher *Node) *Node {
	latent := u.Design.Sampler.(policies.Direct).Map(u.Builder, u.Observation, z)
	distillation := distillationLoss(u, latent, teacher)
	value := meanValue(u, q(u.Observation, u.Design.Squash.Apply(latent)), t.NormalizeQ)
	return Sub(MulScalar(distillation, t.Alpha), value)
}

// distillationLoss is the mean square distance of a student's latents from its teacher's.
func distillationLoss(u *Update, student, teacher *Node) *Node {
	// Distances are between actions, so that a weight means the same under every squash. But a clip
	// passes no gradient from outside the box, and this term alone can pull the student back in.
	squash := u.Design.Squash
	if squash != policies.SquashClip {
		student = squash.Apply(student)
	}
	loss := nn.MeanSquare(Sub(student, StopGradient(squash.Apply(teacher))))
	u.Metric("distillation_loss", loss)
	return loss
}

// meanValue is the mean of q, as far as it is trusted, and if need be in units of its own mean size.
func meanValue(u *Update, q *Node, normalize bool) *Node {
	if normalize {
		q = Div(q, meanSize(q))
	}
	return Mul(u.pull, ReduceAllMean(q))
}

// ranking is q for choosing among candidates. While the critics are not trusted they all tie, and the first is chosen.
func (u *Update) ranking(q *Node) *Node {
	return Mul(NonNegativeIndicator(SubScalar(u.Trust, ranksFrom)), q)
}

// meanSize is the mean of |q| as a constant, with a floor so that it can divide.
func meanSize(q *Node) *Node { return StopGradient(AddScalar(ReduceAllMean(Abs(q)), 1e-6)) }

// valueSlope is the gradient of a value at each row of x, as a constant and as far as it is trusted.
// Normalised, its root mean square over the batch is 1, whatever the scale and the offset of the rewards.
func valueSlope(u *Update, value func(x *Node) *Node, x *Node, normalize bool) *Node {
	slope := nn.RowGradient(value, x)
	if normalize {
		slope = Div(slope, AddScalar(Sqrt(nn.MeanSquare(slope)), 1e-8))
	}
	return Mul(u.pull, slope)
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
		return policies.Rule{Mode: policies.ModeSample}
	}
	return policies.Rule{Mode: policies.ModeBest, Candidates: n}
}

// bestNextValue is the target critics' value of the best of n samples at the next observation.
func (t *TD) bestNextValue(u *Update, n int) *Node {
	next := nn.Tile(u.Next, n)
	actions := u.Design.Squash.Apply(u.Design.Sampler.Sample(u.Builder, next))
	return ReduceMax(nn.Untile(u.Design.Critic.Target().Q(u.Builder, t.Aggregate)(next, actions), n), 0)
}
