package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// sac is Soft Actor-Critic with a learned temperature: Haarnoja et al., arXiv 1812.05905.
// Its Gaussian actor has one mode. It is the baseline that the other methods are compared with.
type sac struct {
	Common
	TD
	temperature
}

// Update trains the critics, the actor pi and the temperature alpha. With a' ~ pi(s') and a_pi ~ pi(s):
//
//	y       = sg(R + gamma (Qbar(s', a') - alpha log pi(a' | s')))
//	J_Q     = (Q(s, a) - y)^2
//	J_pi    = alpha log pi(a_pi | s) - Q(s, a_pi)
//	J_alpha = log(alpha) sg(-log pi(a_pi | s) - H_target)
func (m *sac) Update(u *Update) {
	// Critics: the soft value of the next state includes its entropy.
	next, logDensity := u.Design.Sampler.(policies.Gaussian).Draw(u.Builder, m.Squash, u.Next)
	softValue := Sub(m.TargetValue(u, m.Squash.Apply(next)), Mul(m.alpha(u), logDensity))
	criticLoss := m.CriticLoss(u, softValue)

	m.trainActor(u, u.Q(m.Aggregate))
	m.TrainCritic(u, criticLoss)
}

// trainActor maximises Q + alpha H, and moves alpha so that H meets its target.
func (m *sac) trainActor(u *Update, q critics.Func) {
	latent, logDensity := u.Design.Sampler.(policies.Gaussian).Draw(u.Builder, m.Squash, u.Observation)
	loss := Sub(Mul(m.alpha(u), logDensity), q(u.Observation, m.Squash.Apply(latent)))
	u.Minimize("actor_loss", ReduceAllMean(loss), "actor")
	m.trainTemperature(u, Neg(logDensity))
}

func (m *sac) Design(actionSize int) policies.Design {
	return policies.Design{
		Sampler:   m.gaussian(actionSize),
		Squash:    m.Squash,
		Critic:    m.Ensemble(&m.Common),
		Aggregate: critics.Minimum,
		Exploit:   policies.Rule{Mode: policies.ModeCentre},
		Explore:   sampleRule,
	}
}

func (m *sac) Validate() error { return needsDensity("sac", m.Squash) }

func newSAC(paper bool) Algorithm {
	m := &sac{Common: DefaultCommon(), TD: DefaultTD()}
	m.Alpha = 0.05
	m.TargetEntropy = -1
	if paper {
		m.Common = paperOnline(2, 256)
		m.Activation = nn.ReLU
		m.Squash = policies.SquashTanh
		m.Warmup = 10_000
		m.Alpha = 1
		m.RewardScale = 1
	}
	m.Offline = 0
	return m
}

func init() {
	Register(Method{
		Name:    "sac",
		Summary: "Soft Actor-Critic with a Gaussian actor: the baseline",
		Family:  FamilyOnline,
		New:     newSAC,
	})
}
