package methods

import (
	"errors"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// dime is diffusion-based maximum entropy learning: Celik et al., ICML 2025, arXiv 2502.02316.
// It is SAC with a diffusion sampler for an actor. A lower bound stands in for the entropy, and
// the gradient passes through every step of the sampler.
type dime struct {
	Common
	TD
	temperature
	categorical
	// Adam's rate for the temperature
	AlphaRate float64 `toml:"alpha_rate" min:"0"`
	// Adam's beta1, for the actor and the critics
	Momentum float64 `toml:"momentum" min:"0.01" max:"0.999"`
	// updates for each step of the actor and the temperature
	ActorEvery int `toml:"actor_every" min:"1" max:"16"`
	// batch renormalisation in the critics, in place of target critics (arXiv 1902.05605)
	CrossQ bool `toml:"crossq"`
	// updates for which that is plain batch normalisation
	RenormAfter int `toml:"renorm_after" min:"0"`
	// if set, the critics have two layers of this width and ReLU, not the actor's
	CriticWidth int `toml:"critic_width" min:"0" max:"8192"`
	// reward for the entropy of a critic's chances
	CriticEntropy float64 `toml:"critic_entropy" min:"0"`
	// network calls for an action (N)
	SamplerSteps int `toml:"sampler_steps" min:"1" max:"256"`
	// spread of the noise that sampling starts from
	Prior float64 `toml:"prior" min:"0.1"`
	// width of the learned code for time; 0 feeds the time itself
	TimeFeatures int `toml:"time_features" min:"0" max:"1024"`
}

func (m *dime) Period() int { return m.ActorEvery }

func (m *dime) Update(u *Update) {
	criticAdam := u.Adam
	criticAdam.Beta1 = m.Momentum
	loss := m.criticLoss(u)
	u.Metric("critic_loss", loss)
	criticAdam.Minimize(u.Builder, loss, u.Design.Critic.Scope())
	if !m.CrossQ {
		u.Design.Critic.UpdateTarget(u.Builder, m.Tau)
	}
	if u.Phase == 0 {
		entropy := m.trainActor(u, u.Q(critics.Mean))
		u.Adam.Rate = m.AlphaRate
		m.steer(u, entropy)
	}
}

// criticLoss is the cross-entropy against the critics' mean law of the soft return.
func (m *dime) criticLoss(u *Update) *Node {
	latent, entropy := u.Design.Sampler.(policies.Langevin).Draw(u.Builder, m.Squash, u.Next)
	reward := m.softReward(u, Mul(m.alpha(u), entropy))
	logits, next := m.logits(u, StopGradient(m.Squash.Apply(latent)))
	for i := range next {
		next[i] = Softmax(next[i], 1)
	}
	support := u.Design.Critic.Support(u.Builder)
	target := support.Project(critics.Mean.Of(next), reward, u.Discount)

	losses, values := make([]*Node, len(logits)), make([]*Node, len(logits))
	for i, l := range logits {
		chances := Softmax(l, 1)
		losses[i], values[i] = critics.CrossEntropy(Sub(target, MulScalar(chances, m.CriticEntropy)), l), support.Mean(chances)
	}
	u.Metric("q", critics.Mean.Of(values))
	return critics.Mean.Of(losses)
}

// logits returns each critic's outputs for the batch's actions, and for the next ones.
func (m *dime) logits(u *Update, nextAction *Node) (now, next []*Node) {
	critic := *u.Design.Critic
	if !m.CrossQ {
		return critic.Outputs(u.Builder, u.Observation, u.Action), critic.Target().Outputs(u.Builder, u.Next, nextAction)
	}
	// One pass over both halves, so that they share their statistics: that is what steadies CrossQ.
	critic.Net.Learning = ConvertDType(GreaterOrEqual(u.Count, u.Full(float64(m.RenormAfter))), u.Count.DType())
	observations, actions := Concatenate([]*Node{u.Observation, u.Next}, 0), Concatenate([]*Node{u.Action, nextAction}, 0)
	for _, both := range critic.Outputs(u.Builder, observations, actions) {
		halves := Split(both, 0, 2)
		now, next = append(now, halves[0]), append(next, halves[1])
	}
	return now, next
}

// trainActor maximises Q + alpha times the entropy bound (Eq. 27), and returns the bound's samples.
func (m *dime) trainActor(u *Update, q critics.Func) *Node {
	latent, entropy := u.Design.Sampler.(policies.Langevin).Draw(u.Builder, m.Squash, u.Observation)
	loss := Neg(ReduceAllMean(Add(q(u.Observation, m.Squash.Apply(latent)), Mul(m.alpha(u), entropy))))
	u.Metric("actor_loss", loss)
	adam := u.Adam
	adam.Beta1, adam.ClipValue = m.Momentum, 1
	adam.Minimize(u.Builder, loss, "actor")
	return entropy
}

func (m *dime) Design(actionSize int) policies.Design {
	net := m.Net("actor", actionSize)
	net.OutScale = 1e-8
	critic := m.withAtoms(m.Ensemble(&m.Common))
	if m.CrossQ {
		critic.Net.BatchRenorm, critic.Net.LayerNorm = true, false
	}
	if m.CriticWidth > 0 {
		critic.Net.Hidden, critic.Net.Activation = []int{m.CriticWidth, m.CriticWidth}, nn.ReLU
	}
	sample := policies.Rule{Mode: policies.ModeSample}
	return policies.Design{
		Sampler: policies.Langevin{Net: net, Time: policies.NewTimeCode("actor", m.TimeFeatures), Steps: m.SamplerSteps, Prior: m.Prior},
		Squash:  m.Squash, Critic: critic, Aggregate: critics.Mean, Exploit: sample, Explore: sample,
	}
}

func (m *dime) Validate() error {
	if m.Aggregate != critics.Mean {
		return tomlfile.KeyErrorf("aggregate", "aggregate must be mean: dime's target is a mixture of its critics' laws")
	}
	return errors.Join(needsDensity("dime", m.Squash), m.checkRange())
}

func newDIME(paper bool) Algorithm {
	// Under erf, a prior of 1 is the uniform policy. With few steps, that keeps the bound far tighter.
	m := &dime{
		Common: DefaultCommon(), TD: steadyTD(), temperature: temperature{Alpha: 0.02, TargetEntropy: -1.665}, categorical: categorical{Atoms: 51},
		AlphaRate: 1e-3, Momentum: 0.5, ActorEvery: 3, RenormAfter: 2000, CriticEntropy: 0.005, SamplerSteps: 8, Prior: 1,
	}
	m.Steps = 15_000
	if paper {
		m.Common, m.TD = paperCommon(3, 256), DefaultTD()
		m.Squash, m.Prior = policies.SquashTanh, 2.5
		m.UpdatesPerStep, m.Warmup, m.RewardScale, m.Alpha, m.Atoms = 2, 5000, 1, 1, 101
		m.CrossQ, m.RenormAfter, m.CriticWidth, m.SamplerSteps, m.TimeFeatures = true, 100_000, 2048, 16, 256
	}
	m.Aggregate, m.Offline = critics.Mean, 0
	return m
}

func init() {
	Register(Method{"dime", "maximum-entropy diffusion: SAC with a many-step sampler and distributional critics", FamilyOnline, newDIME})
}
