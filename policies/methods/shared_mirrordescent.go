package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
)

// mirrorDescent fits an actor to its own samples, weighted by exp(Q / lambda), which moves it to
// pi exp(Q / lambda). It needs neither densities nor, without Ascent, the critic's gradient.
type mirrorDescent struct {
	bestOfN
	// rate of the running mean and spread of Q; 1 uses each batch's own
	StatisticsRate float64 `toml:"statistics_rate" min:"1e-6" max:"1"`
	// spread of the noise that sampling starts from; below 1 it narrows the policy
	NoiseScale float64 `toml:"noise_scale" min:"0.01"`
	// weight of a loss that moves the actor's samples up the critics' gradient
	Ascent float64 `toml:"ascent" min:"0"`
	// in that loss, the pull on a latent towards the middle of the range, against gradients of length 1
	Centring float64 `toml:"centring" min:"0"`
}

// residual is what a sampler's training squares, for latents that it should learn to draw.
type residual func(u *Update, observation, latent *Node) *Node

// mirrorStep is one update. Lambda is a scalar, in standard deviations of Q.
//
//	W    = sg(exp(clip((min Q(s', a') - mean) / spread, -3, 3) / lambda))
//	L_pi = W |fit(s', a')|^2
func (m *mirrorDescent) mirrorStep(u *Update, t *TD, lambda *Node, fit residual) {
	next, latent := m.actNext(u)
	criticLoss := t.CriticLoss(u, t.TargetValue(u, next))

	// The pair (s', a') of the target serves again as the actor's sample.
	weight := Exp(Div(m.standardise(u, u.Q(critics.Minimum)(u.Next, next)), lambda))
	m.train(u, t, criticLoss, func() *Node {
		loss := fit.weighted(u, u.Next, latent, weight)
		if m.Ascent > 0 {
			loss = Add(loss, MulScalar(m.ascentLoss(u, u.Q(t.Aggregate)), m.Ascent))
		}
		return loss
	})
}

// ascentLoss is ours. To first order, weights of exp(Q / lambda) move a narrow policy along the gradient g of Q. With
// many action components, a few weighted samples show that direction so faintly that the errors of fitting them win,
// and the actor drifts to its limits. This term gives the direction itself, to a fresh sample x of the actor:
//
//	L = centring sum x^2 / 2 - sum x sg(g) / sqrt(mean sum g^2)
func (m *mirrorDescent) ascentLoss(u *Update, q critics.Func) *Node {
	x := u.Design.Sampler.Sample(u.Builder, u.Next)
	g := nn.RowGradient(func(x *Node) *Node { return q(u.Next, u.Design.Squash.Apply(x)) }, x)
	g = Div(g, AddScalar(Sqrt(ReduceAllMean(nn.RowSum(Square(g)))), 1e-8))
	return ReduceAllMean(nn.RowSum(Mul(x, Sub(MulScalar(x, m.Centring/2), g))))
}

func (r residual) weighted(u *Update, observation, latent, weight *Node) *Node {
	return ReduceAllMean(Mul(StopGradient(weight), Square(r(u, observation, StopGradient(latent)))))
}

// standardise returns (q - mean) / spread, clipped to 3: the raw exponent would overflow.
func (m *mirrorDescent) standardise(u *Update, q *Node) *Node {
	batchMean := ReduceAllMean(q)
	mean := u.RunningMean("q/mean", m.StatisticsRate, batchMean)
	spread := u.RunningMean("q/spread", m.StatisticsRate, Sqrt(nn.MeanSquare(Sub(q, batchMean))))
	return ClipScalar(Div(Sub(q, mean), AddScalar(spread, 1e-6)), -3, 3)
}
