package methods

import (
	"math"
	"math/rand/v2"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// ppo is Proximal Policy Optimization: Schulman, Wolski, Dhariwal, Radford and Klimov, arXiv 1707.06347. It is the
// baseline for legged robots. The rate that follows the divergence is that of Rudin et al., "Learning to Walk in
// Minutes", arXiv 2109.11978.
type ppo struct {
	Common
	rollouts
	// discount for each step
	Gamma float64 `toml:"gamma" min:"0" max:"1"`
	// factor on rewards; 0 takes it from the first experience
	RewardScale float64 `toml:"reward_scale" min:"0"`
	// how far from 1 the ratio of the new policy's density to the old one's still earns anything (epsilon)
	Clip float64 `toml:"clip" above:"0"`
	// weight of the policy's entropy, against advantages with a spread of 1
	EntropyWeight float64 `toml:"entropy_weight" min:"0"`
	// divergence from one policy to the next that the actor's rate is adjusted to; 0 keeps the schedule
	TargetKL float64 `toml:"target_kl" min:"0"`
	// spread of a new actor's latents; with 1, its actions are uniform
	InitialSpread float64 `toml:"initial_spread" min:"0.01" max:"2"`
}

const (
	stateValueScope = "state_value"
	logRate         = "rate/log"
	// The actor's rate changes by rateStep at a time, and stays between the other two.
	rateStep, leastRate, mostRate = 1.5, 1e-5, 1e-2
)

// Update trains the value V and the actor pi, on a rollout of pi_old. With G the lambda-return of V:
//
//	A    = G - V(s)                                             GAE; then standardised over the rollout
//	rho  = pi(a | s) / pi_old(a | s)
//	L_V  = (V(s) - G)^2
//	L_pi = -min(rho A, clip(rho, 1 - epsilon, 1 + epsilon) A) - entropy_weight H(pi)      Eqs. 7 and 9
//
// Offline, the actor clones the data instead.
func (m *ppo) Update(u *Update) {
	if !u.Online {
		u.Epochs(1, m.clone)
		return
	}
	value := m.value(u, u.Observation)
	returns := m.returns(u, u.Reward, m.value(u, u.Next))
	advantage := Sub(returns, value)
	advantage = Sub(advantage, ReduceAllMean(advantage))
	old := m.law(u)
	u.Metric("value", value)
	u.Keep("return", returns)
	u.Keep("advantage", Div(advantage, AddScalar(Sqrt(nn.MeanSquare(advantage)), 1e-8)))
	u.Keep("old_mean", old.mean)
	u.Keep("old_log_std", old.logStd)

	kept := func(u *Update) normal { return normal{u.Kept("old_mean"), u.Kept("old_log_std")} }
	u.Epochs(m.Epochs, func(u *Update) {
		u.Adam.ClipNorm = 1
		u.Minimize("critic_loss", nn.MeanSquare(Sub(m.value(u, u.Observation), u.Kept("return"))), stateValueScope)
		m.trainActor(u, kept(u), u.Kept("advantage"))
	})
	u.Then(func(u *Update) { m.adaptRate(u, ReduceAllMean(kept(u).divergence(m.law(u)))) })
}

// trainActor takes a step on the clipped objective. The squash's slope cancels in rho, but counts in the entropy.
func (m *ppo) trainActor(u *Update, old normal, advantage *Node) {
	ratio := Exp(Sub(m.law(u).logDensity(u.Latent), old.logDensity(u.Latent)))
	gain := Min(Mul(ratio, advantage), Mul(ClipScalar(ratio, 1-m.Clip, 1+m.Clip), advantage))
	_, logDensity := m.actor(u).Draw(u.Builder, m.Squash, u.Observation)
	u.Metric("entropy", Neg(logDensity))
	if m.TargetKL > 0 {
		u.Adam.Scale = Exp(u.Variable(logRate, nil))
	}
	u.Minimize("actor_loss", ReduceAllMean(Sub(MulScalar(logDensity, m.EntropyWeight), gain)), "actor")
}

// adaptRate lowers the actor's rate if a rollout moved it over twice as far as target_kl, and raises it if under half.
func (m *ppo) adaptRate(u *Update, divergence *Node) {
	u.Metric("divergence", divergence)
	if m.TargetKL == 0 || m.LearningRate == 0 {
		return
	}
	tooFar := PositiveIndicator(SubScalar(divergence, 2*m.TargetKL))
	tooNear := NegativeIndicator(SubScalar(divergence, m.TargetKL/2))
	factor := Add(u.Variable(logRate, nil), MulScalar(Sub(tooNear, tooFar), math.Log(rateStep)))
	factor = ClipScalar(factor, math.Log(leastRate/m.LearningRate), math.Log(mostRate/m.LearningRate))
	u.Write(logRate, factor)
	u.Metric("actor_rate", MulScalar(Exp(factor), m.LearningRate))
}

// clone raises the likelihood of the data's actions.
func (m *ppo) clone(u *Update) {
	u.Minimize("actor_loss", Neg(ReduceAllMean(Mul(u.Valid, m.law(u).logDensity(u.Latent)))), "actor")
}

func (m *ppo) value(u *Update, observation *Node) *Node {
	return m.criticNet(stateValueScope, 1).Apply(u.Builder, observation)
}

// actor makes the last layer's biases before the network does, so that it starts with its initial spread.
func (m *ppo) actor(u *Update) policies.Gaussian {
	actor := u.Design.Sampler.(policies.Gaussian)
	logStd := math.Log(m.InitialSpread)
	logit := math.Log((logStd - actor.MinLogStd) / (actor.MaxLogStd - logStd))
	u.Variable("actor/out/bias", func(rng *rand.Rand, t nn.Tensor) {
		nn.Fill(logit)(rng, nn.Tensor{Data: t.Data[len(t.Data)/2:]})
	}, actor.Net.Out)
	return actor
}

func (m *ppo) law(u *Update) normal {
	mean, logStd := m.actor(u).Law(u.Builder, u.Observation)
	return normal{mean, logStd}
}

// normal is a diagonal normal law for each row.
type normal struct{ mean, logStd *Node }

// logDensity leaves out a constant.
func (p normal) logDensity(x *Node) *Node {
	return Neg(nn.RowSum(Add(MulScalar(Square(Div(Sub(x, p.mean), Exp(p.logStd))), 0.5), p.logStd)))
}

// divergence is KL(p || q).
func (p normal) divergence(q normal) *Node {
	spread := Div(Add(Square(Exp(p.logStd)), Square(Sub(p.mean, q.mean))), Square(Exp(q.logStd)))
	return nn.RowSum(Add(Sub(q.logStd, p.logStd), MulScalar(SubScalar(spread, 1), 0.5)))
}

func (m *ppo) Design(actionSize int) policies.Design {
	actor := m.gaussian(actionSize)
	actor.Net.OutScale = 0.01
	return policies.Design{
		Sampler: actor,
		Squash:  m.Squash,
		Exploit: policies.Rule{Mode: policies.ModeCentre},
		Explore: sampleRule,
	}
}

// td tells the Learner how rewards are discounted and scaled. The other settings of TD are for Q networks.
func (m *ppo) td() *TD { return &TD{Gamma: m.Gamma, NStep: 1, RewardScale: m.RewardScale} }

func (m *ppo) Validate() error {
	if m.Chunk > 1 {
		return tomlfile.KeyErrorf("chunk", "chunk must be 1: a rollout holds single steps")
	}
	return needsDensity("ppo", m.Squash)
}

func newPPO(paper bool) Algorithm {
	m := &ppo{Common: DefaultCommon(), rollouts: defaultRollouts()}
	m.Steps = 200_000
	m.Gamma = 0.99
	m.Clip = 0.2
	m.EntropyWeight = 0.005
	m.TargetKL = 0.01
	m.InitialSpread = 0.5
	if paper { // as for its MuJoCo tasks
		m.Common = paperOnline(2, 64)
		m.Squash = policies.SquashTanh
		m.Normalize = true
		m.Batch = 64
		m.RolloutSteps = 2048
		m.Envs = 1
		m.Epochs = 10
		m.EntropyWeight = 0
		m.TargetKL = 0
		m.InitialSpread = 1
	}
	m.Offline = 0
	return m
}

func init() {
	Register(Method{
		Name:    "ppo",
		Summary: "Proximal Policy Optimization with a Gaussian actor: the baseline for legged robots",
		Family:  FamilyOnline,
		New:     newPPO,
	})
}
