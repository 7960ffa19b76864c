package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// sac is Soft Actor-Critic with a learned temperature: Haarnoja et al., arXiv 1812.05905.
// Its Gaussian actor has one mode. It is the baseline that the other methods are held against.
type sac struct {
	Common
	TD
	temperature
}

func (m *sac) Update(u *Update) {
	// Critics: the soft value of the next state includes its entropy.
	next, logDensity := u.Design.Sampler.(policies.Gaussian).Draw(u.Builder, m.Squash, u.Next)
	softValue := Sub(m.TargetValue(u, m.Squash.Apply(next)), Mul(m.alpha(u), logDensity))
	criticLoss := m.CriticLoss(u, softValue)

	m.trainActor(u, u.Q(critics.Minimum))
	m.TrainCritic(u, criticLoss)
}

// trainActor maximises Q + alpha H, and moves alpha so that H meets its target.
func (m *sac) trainActor(u *Update, q critics.Func) {
	latent, logDensity := u.Design.Sampler.(policies.Gaussian).Draw(u.Builder, m.Squash, u.Observation)
	u.Minimize("actor_loss", ReduceAllMean(Sub(Mul(m.alpha(u), logDensity), q(u.Observation, m.Squash.Apply(latent)))), "actor")
	m.steer(u, Neg(logDensity))
}

func (m *sac) Design(actionSize int) policies.Design {
	return policies.Design{
		Sampler: policies.Gaussian{Net: m.Net("actor", 2*actionSize), MinLogStd: -5, MaxLogStd: 2}, Squash: m.Squash,
		Critic: m.Ensemble(&m.Common), Aggregate: critics.Minimum,
		Exploit: policies.Rule{Mode: policies.ModeCentre}, Explore: policies.Rule{Mode: policies.ModeSample},
	}
}

func (m *sac) Validate() error { return needsDensity("sac", m.Squash) }

func newSAC(paper bool) Algorithm {
	m := &sac{Common: DefaultCommon(), TD: DefaultTD(), temperature: temperature{Alpha: 0.05, TargetEntropy: -1}}
	if paper {
		m.Common = paperCommon(2, 256)
		m.Activation, m.Squash, m.Warmup, m.Alpha, m.RewardScale = nn.ReLU, policies.SquashTanh, 10_000, 1, 1
	}
	m.Offline = 0
	return m
}

func init() {
	Register(Method{"sac", "Soft Actor-Critic with a Gaussian actor: the baseline", FamilyOnline, newSAC})
}
