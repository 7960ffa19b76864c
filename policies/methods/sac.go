package methods

import (
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/internal/tomlfile"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// sac is Soft Actor-Critic with a learned temperature: Haarnoja et al., arXiv 1812.05905.
// Its Gaussian actor has one mode. It is the baseline that the other methods are held against.
type sac struct {
	Common
	TD
	Alpha         float64 `toml:"alpha" min:"1e-9" doc:"the temperature at the start"`
	TargetEntropy float64 `toml:"target_entropy" max:"0.69" doc:"entropy that the temperature steers to, for each action component"`
}

const logAlpha = "temperature/log"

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
	alpha := m.alpha(u)
	u.Minimize("actor_loss", ReduceAllMean(Sub(Mul(alpha, logDensity), q(u.Observation, m.Squash.Apply(latent)))), "actor")

	entropy := StopGradient(Neg(ReduceAllMean(logDensity)))
	surplus := SubScalar(entropy, m.TargetEntropy*float64(nn.Columns(latent)))
	u.Metric("entropy", entropy)
	u.Metric("alpha", alpha)
	u.Adam.Minimize(u.Builder, Mul(u.Variable(logAlpha, nil), surplus), logAlpha)
}

func (m *sac) alpha(u *Update) *Node {
	return StopGradient(Exp(u.Variable(logAlpha, nn.Fill(math.Log(m.Alpha)))))
}

func (m *sac) Design(actionSize int) policies.Design {
	return policies.Design{
		Sampler: policies.Gaussian{Net: m.Net("actor", 2*actionSize), MinLogStd: -5, MaxLogStd: 2}, Squash: m.Squash,
		Critic: m.Ensemble(&m.Common), Aggregate: critics.Minimum,
		Exploit: policies.Rule{Mode: policies.ModeCentre}, Explore: policies.Rule{Mode: policies.ModeSample},
	}
}

func (m *sac) Validate() error {
	if m.Squash == policies.SquashClip {
		return tomlfile.KeyErrorf("squash", "squash must be erf or tanh: sac needs a density, and a clip has none")
	}
	return nil
}

func newSAC(paper bool) Algorithm {
	m := &sac{Common: DefaultCommon(), TD: DefaultTD(), Alpha: 0.05, TargetEntropy: -1}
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
