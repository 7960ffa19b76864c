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
	CrossQ bool `toml:"crossq" inherit:"shape"`
	// updates for which that is plain batch normalisation
	RenormAfter int `toml:"renorm_after" min:"0"`
	// if set, the critics have two layers of this width and ReLU, not the actor's
	CriticWidth int `toml:"critic_width" min:"0" max:"8192" inherit:"shape"`
	// weight of the bonus for the entropy of a critic's distribution
	CriticEntropy float64 `toml:"critic_entropy" min:"0"`
	// network calls for an action (N)
	SamplerSteps int `toml:"sampler_steps" min:"1" max:"256"`
	// spread of the noise that sampling starts from
	Prior float64 `toml:"prior" min:"0.1"`
	// width of the learned code for time; 0 feeds the time itself
	TimeFeatures int `toml:"time_features" min:"0" max:"1024" inherit:"shape"`
}

func (m *dime) Period() int { return m.ActorEvery }

// Update trains the critics' distributions p over returns Z, and on every actor_every-th update the sampler and
// the temperature alpha. With each action the sampler gives l, whose mean is a lower bound on the entropy.
//
//	target  = sg(Project(R + gamma (alpha l' + Z(s', a'))))     Z from the mixture of the critics
//	L_Q     = -sum target log p(s, a) + critic_entropy sum p(s, a) log p(s, a)
//	L_pi    = -mean Q(s, a_pi) - alpha l                        Eq. 27
//	L_alpha = log(alpha) sg(l - H_target)
//
// Z comes from the target critics, or with crossq from the live ones.
func (m *dime) Update(u *Update) {
	criticAdam := u.Adam
	criticAdam.Beta1 = m.Momentum
	loss := m.criticLoss(u)
	u.Metric("critic_loss", loss)
	u.step(criticAdam, loss, u.Design.Critic.Scope())
	if !m.CrossQ {
		u.Design.Critic.UpdateTarget(u.Builder, m.Tau)
	}
	if u.Phase == 0 {
		entropy := m.trainActor(u, u.Q(critics.Mean))
		u.Adam.Rate = m.AlphaRate
		m.trainTemperature(u, entropy)
	}
}

// criticLoss is the cross-entropy against the critics' mean distribution of the soft return.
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
		p := Softmax(l, 1)
		losses[i] = critics.CrossEntropy(Sub(target, MulScalar(p, m.CriticEntropy)), l)
		values[i] = support.Mean(p)
	}
	u.Metric("q", critics.Mean.Of(values))
	return critics.Mean.Of(losses)
}

// logits returns each critic's outputs for the batch's actions, and for the next ones.
func (m *dime) logits(u *Update, nextAction *Node) (now, next []*Node) {
	critic := *u.Design.Critic
	if !m.CrossQ {
		now = critic.Outputs(u.Builder, u.Observation, u.Action)
		return now, critic.Target().Outputs(u.Builder, u.Next, nextAction)
	}
	// One pass over both halves, so that they share their statistics: that is what steadies CrossQ.
	critic.Net.Learning = ConvertDType(GreaterOrEqual(u.Count, u.Full(float64(m.RenormAfter))), u.Count.DType())
	observations := Concatenate([]*Node{u.Observation, u.Next}, 0)
	actions := Concatenate([]*Node{u.Action, nextAction}, 0)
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
	adam.Beta1 = m.Momentum
	adam.ClipValue = 1
	adam.Minimize(u.Builder, loss, "actor")
	return entropy
}

func (m *dime) Design(actionSize int) policies.Design {
	actor := policies.Langevin{
		Net:   m.Net("actor", actionSize),
		Time:  policies.NewTimeCode("actor", m.TimeFeatures),
		Steps: m.SamplerSteps,
		Prior: m.Prior,
	}
	actor.Net.OutScale = 1e-8
	critic := m.withAtoms(m.Ensemble(&m.Common))
	if m.CrossQ {
		critic.Net.BatchRenorm = true
		critic.Net.LayerNorm = false
	}
	if m.CriticWidth > 0 {
		critic.Net.Hidden = []int{m.CriticWidth, m.CriticWidth}
		critic.Net.Activation = nn.ReLU
	}
	return policies.Design{
		Sampler:   actor,
		Squash:    m.Squash,
		Critic:    critic,
		Aggregate: critics.Mean,
		Exploit:   sampleRule,
		Explore:   sampleRule,
	}
}

func (m *dime) Validate() error {
	if m.Aggregate != critics.Mean {
		return tomlfile.KeyErrorf("aggregate",
			"aggregate must be mean: dime's target is a mixture of its critics' laws")
	}
	return errors.Join(needsDensity("dime", m.Squash), m.checkRange())
}

func (m *dime) unused() map[string]string {
	if !m.CrossQ {
		return nil
	}
	return map[string]string{
		"layer_norm": "with crossq, batch renormalisation takes its place",
		"tau":        "with crossq, there are no target critics",
	}
}

func newDIME(paper bool) Algorithm {
	m := &dime{Common: DefaultCommon(), TD: multiStepTD()}
	m.Steps = 15_000
	m.Alpha = 0.02
	m.TargetEntropy = -1.665
	m.Atoms = 51
	m.AlphaRate = 1e-3
	m.Momentum = 0.5
	m.ActorEvery = 3
	m.RenormAfter = 2000
	m.CriticEntropy = 0.005
	m.SamplerSteps = 8
	m.Prior = 1 // under erf, the uniform policy; with few steps, that keeps the bound far tighter
	if paper {
		m.Common = paperOnline(3, 256)
		m.TD = DefaultTD()
		m.Squash = policies.SquashTanh
		m.UpdatesPerStep = 2
		m.Warmup = 5000
		m.RewardScale = 1
		m.Alpha = 1
		m.Atoms = 101
		m.CrossQ = true
		m.RenormAfter = 100_000
		m.CriticWidth = 2048
		m.SamplerSteps = 16
		m.Prior = 2.5
		m.TimeFeatures = 256
	}
	m.Aggregate = critics.Mean
	m.Offline = 0
	return m
}

func init() {
	Register(Method{
		Name:    "dime",
		Summary: "maximum-entropy diffusion: SAC with a many-step sampler and distributional critics",
		Family:  FamilyOnline,
		New:     newDIME,
	})
}
