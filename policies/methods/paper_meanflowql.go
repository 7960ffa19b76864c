package methods

import (
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// meanFlowQL is MeanFlowQL: Wang et al., "One-Step Generative Policies with Q-Learning: A
// Reformulation of MeanFlow", AAAI 2026. Its one network gives the action itself, and both clones
// the data and maximises Q. It acts and bootstraps with the best of a few samples.
type meanFlowQL struct {
	Common
	TD
	// weight of the cloning loss, which keeps the actor near the data; the setting to tune first
	Alpha float64 `toml:"alpha" min:"0"`
	valueTerm
	narrowing
	// samples that the critic chooses an action from (K)
	Candidates int `toml:"candidates" min:"1" max:"1024"`
	// evenly spaced times that jumps start from (T)
	TimeSteps int `toml:"time_steps" min:"1"`
	// sines and cosines for the time; 0 feeds the time itself
	TimeFeatures int `toml:"time_features" min:"0" max:"1024" inherit:"shape"`
	// how much less a row with a large cloning error counts; 0 is the plain square
	WeightPower float64 `toml:"weight_power" min:"0" max:"1"`
	// updates between adjustments of alpha
	AdaptEvery int `toml:"adapt_every" min:"1"`
	// the actor's learning rate, as a multiple of the critics'
	ActorRate float64 `toml:"actor_rate" min:"0"`
	// the actor's rate rises over the first 5% of pretraining, falls along a cosine to a tenth, and stays there
	ActorCosine bool `toml:"actor_cosine"`
	// if above 0, the actor is a transformer of this many blocks, and hidden sizes the critics alone
	TransformerBlocks int `toml:"transformer_blocks" min:"0" max:"6" inherit:"shape"`
	// width of that transformer
	TransformerWidth int `toml:"transformer_width" min:"1" max:"1024" inherit:"shape"`
}

const (
	meanFlowTargetLimit = 5
	// alphaMemory is how many past cloning losses a new one is compared with.
	alphaMemory = 20
)

// Update trains the critics and the one network g, whose action is a_pi = g(s, z, 0). With dg/dt taken along the
// line from z to a:
//
//	L_Q   = (Q(s, a) - sg(R + gamma max_k Qbar(s', a'_k)))^2     of K samples a'_k
//	g_tgt = clip(x_t + t (a - z) + (1-t) dg/dt, -5, 5)           Eq. 18
//	e     = |g(s, x_t, t) - sg(g_tgt)|^2
//	L_mf  = e / sg(e + 1e-4)^weight_power
//	L_box = max(|a_pi| - 1, 0)                                   only under a clip
//	L_pi  = alpha L_mf - mean Q(s, a_pi) + L_box
func (m *meanFlowQL) Update(u *Update) {
	criticLoss := m.CriticLoss(u, m.bestNextValue(u, u.Design.Sampler, m.Candidates))
	actorLoss := m.policyLoss(u, u.Q(critics.Mean))

	u.Adam.ClipNorm = 1
	m.TrainCritic(u, criticLoss)
	u.Adam.Rate *= m.ActorRate
	if m.ActorCosine {
		u.Adam.Scale = Mul(u.Adam.Scale, cosineWithWarmup(u))
	}
	u.Minimize("actor_loss", actorLoss, "actor")
}

// cosineWithWarmup is the factor on the actor's rate.
func cosineWithWarmup(u *Update) *Node {
	const warmup, floor = 0.05, 0.1
	if u.Online {
		return u.Full(floor)
	}
	rising := DivScalar(u.offlineProgress, warmup)
	angle := Anneal(0, math.Pi, DivScalar(SubScalar(u.offlineProgress, warmup), 1-warmup))
	return Min(rising, Anneal(floor, 1, MulScalar(OnePlus(Cos(angle)), 0.5)))
}

// policyLoss is L_pi.
func (m *meanFlowQL) policyLoss(u *Update, q critics.Func) *Node {
	actor, steps := u.Design.Sampler.(policies.MeanFlow), float64(m.TimeSteps)
	r := DivScalar(MinScalar(Floor(MulScalar(u.Uniform(nn.Rows(u.Latent), 1), steps)), steps-1), steps)
	g, target := actor.Target(u.Builder, u.Observation, u.Latent, r)
	target = ClipScalar(target, -meanFlowTargetLimit, meanFlowTargetLimit)
	cloning := meanFlowError(u, Sub(g, target), m.WeightPower, 1e-4)

	actor.NoiseScale = 1 // where cloning has no samples, nothing would hold Q back
	latent := actor.Sample(u.Builder, u.Observation)
	loss := Mul(m.adaptAlpha(u, cloning), cloning)
	loss = Sub(loss, m.meanValue(u, q, m.Squash.Apply(latent)))
	if m.Squash == policies.SquashClip {
		loss = Add(loss, ReduceAllMean(MaxScalar(SubScalar(Abs(latent), 1), 0)))
	}
	return loss
}

// adaptAlpha is Eq. 21. Now and then it compares the cloning loss with its recorded past: alpha
// rises by a fifth if the loss has grown fivefold, and falls by a fifth if it has shrunk as much.
// It stays within a factor of ten of its start, and stands still for the first tenth of a run.
func (m *meanFlowQL) adaptAlpha(u *Update, loss *Node) *Node {
	loss = Reshape(StopGradient(loss), 1, 1)
	past, factor := u.Variable("alpha/losses", nil, 1, alphaMemory), u.Variable("alpha/factor", nn.Fill(1), 1, 1)
	above := func(x, y *Node) *Node { return ConvertDType(GreaterThan(x, y), x.DType()) }

	// Places that are still empty hold 0. With nothing recorded, neither comparison holds.
	sum, scaled := nn.RowSum(past), Mul(loss, nn.RowSum(Sign(past)))
	change := MulScalar(Sub(above(scaled, MulScalar(sum, 5)), above(MulScalar(sum, 0.2), scaled)), 0.2)
	rounds := Floor(DivScalar(AddScalar(u.Count, 0.5), m.AdaptEvery))
	due := above(AddScalar(MulScalar(rounds, m.AdaptEvery), 0.5), u.Count)

	factor = ClipScalar(Mul(factor, OnePlus(Mul(Mul(due, above(u.Progress, u.Full(0.1))), change))), 0.1, 10)
	u.Write("alpha/factor", factor)
	recorded := Concatenate([]*Node{loss, Slice(past, AxisRange(), AxisRange(0, alphaMemory-1))}, 1)
	u.Write("alpha/losses", Add(Mul(due, recorded), Mul(OneMinus(due), past)))

	alpha := StopGradient(MulScalar(Reshape(factor), m.Alpha))
	u.Metric("alpha", alpha)
	return alpha
}

func (m *meanFlowQL) Design(actionSize int) policies.Design {
	net := m.Net("actor", actionSize)
	net.OutScale = 1e-6 // the first actions are all at the centre of the box
	actor := policies.MeanFlow{Net: net, TimeFeatures: m.TimeFeatures, NoiseScale: m.NoiseScale}
	if m.TransformerBlocks > 0 {
		actor.Transformer = policies.Transformer{Blocks: m.TransformerBlocks, Width: m.TransformerWidth}
	}
	d := offlineDesign(&m.Common, &m.TD, actor)
	d.Exploit = bestOf(m.Candidates)
	d.Explore = bestOf(m.Candidates)
	return d
}

func newMeanFlowQL(paper bool) Algorithm {
	m := &meanFlowQL{}
	m.Common, m.TD = offlineDefaults(paper)
	m.Alpha = 10
	m.NoiseScale = 1
	m.Candidates = 4
	m.TimeSteps = 50
	m.WeightPower = 0.2
	m.AdaptEvery = 200
	m.ActorRate = 1
	m.TransformerWidth = 256
	if paper {
		m.LearningRate = 1e-4
		m.Normalize = true
		m.Alpha = 200 // as for the paper's two-cube tasks
		m.Candidates = 5
		m.TimeFeatures = 256
		m.AdaptEvery = 2000
		m.ActorCosine = true
		m.TransformerBlocks = 3
	}
	return m
}

func init() {
	Register(Method{
		Name:    "meanflowql",
		Summary: "MeanFlowQL: one network clones and maximises Q, and acts with the best of a few samples",
		Family:  FamilyOffline,
		New:     newMeanFlowQL,
	})
}
