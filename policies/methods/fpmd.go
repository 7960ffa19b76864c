package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// fpmdM is flow policy mirror descent with a MeanFlow actor: Chen, Ma, Li, Wang and Dai, "One-Step
// Flow Policy Mirror Descent", arXiv 2507.23675. Each update fits the actor to its own samples,
// weighted by exp(Q / lambda), so it needs neither densities nor the critic's gradient.
type fpmdM struct {
	Common
	TD
	Candidates     int     `toml:"candidates" min:"1" max:"1024" doc:"samples that the critic chooses an action from while learning (N)"`
	Temperature    float64 `toml:"temperature" min:"0.1" doc:"lambda, in standard deviations of Q"`
	StatisticsRate float64 `toml:"statistics_rate" min:"1e-6" max:"1" doc:"rate of the running mean and spread of Q; 1 uses each batch's own"`
	NoiseScale     float64 `toml:"noise_scale" min:"0.01" doc:"spread of the noise that sampling starts from; below 1 it narrows the policy"`
	NoiseStart     float64 `toml:"noise_start" min:"0" doc:"noise added to actions at first, in half-ranges"`
	NoiseEnd       float64 `toml:"noise_end" min:"0" doc:"noise added to actions in the end"`
	NoiseUntil     float64 `toml:"noise_until" min:"1e-6" doc:"share of the run over which that noise falls"`
	ActorEvery     int     `toml:"actor_every" min:"1" max:"16" doc:"updates for each step of the actor and the target critics"`
	TimeFeatures   int     `toml:"time_features" min:"0" max:"1024" doc:"sines and cosines for each time; 0 feeds the time itself"`
	JumpsToEnd     float64 `toml:"jumps_to_end" min:"0" max:"1" doc:"share of the jumps that end at the action"`
}

func (m *fpmdM) Period() int { return m.ActorEvery }

func (m *fpmdM) Update(u *Update) {
	u.Write(policies.ExplorationNoise, Anneal(m.NoiseStart, m.NoiseEnd, DivScalar(u.OnlineProgress, m.NoiseUntil)))
	next, latent := u.Design.Act(u.Builder, u.Design.Explore, u.Next)
	criticLoss := m.CriticLoss(u, m.TargetValue(u, next))

	// The pair (s', a') of the target serves again as the actor's sample.
	weight := Exp(DivScalar(m.standardise(u, u.Q(critics.Minimum)(u.Next, next)), m.Temperature))
	if u.Phase != 0 {
		u.Minimize("critic_loss", criticLoss, u.Design.Critic.Scope())
		return
	}
	m.TrainCritic(u, criticLoss)
	u.Minimize("actor_loss", m.mirrorLoss(u, u.Next, latent, weight), "actor")
}

// mirrorLoss is Eq. 15: the MeanFlow loss on the policy's own latents, each with its weight.
func (m *fpmdM) mirrorLoss(u *Update, observation, latent, weight *Node) *Node {
	r, t := policies.UniformTimes(u.Builder, nn.Rows(latent), m.JumpsToEnd)
	residual := u.Design.Sampler.(policies.FlowMap).Eulerian(u.Builder, observation, StopGradient(latent), r, t)
	return ReduceAllMean(Mul(StopGradient(weight), Square(residual)))
}

// standardise returns (q - mean) / spread, clipped to 3: the raw exponent would overflow.
func (m *fpmdM) standardise(u *Update, q *Node) *Node {
	batchMean := ReduceAllMean(q)
	mean := u.RunningMean("q/mean", m.StatisticsRate, batchMean)
	spread := u.RunningMean("q/spread", m.StatisticsRate, Sqrt(nn.MeanSquare(Sub(q, batchMean))))
	return ClipScalar(Div(Sub(q, mean), AddScalar(spread, 1e-6)), -3, 3)
}

func (m *fpmdM) Design(actionSize int) policies.Design {
	return policies.Design{
		Sampler: policies.FlowMap{Net: m.Net("actor", actionSize), TimeFeatures: m.TimeFeatures, NoiseScale: m.NoiseScale},
		Squash:  m.Squash, Critic: m.Ensemble(&m.Common), Aggregate: critics.Minimum, Beam: policies.DefaultBeam(),
		Exploit: policies.Rule{Mode: policies.ModeSample},
		Explore: policies.Rule{Mode: policies.ModeBest, Candidates: m.Candidates, Noisy: true},
	}
}

func newFPMDM(paper bool) Algorithm {
	m := &fpmdM{
		Common: DefaultCommon(), TD: DefaultTD(), Candidates: 4, Temperature: 3, StatisticsRate: 1,
		NoiseScale: 0.5, NoiseStart: 0.5, NoiseEnd: 0.1, NoiseUntil: 0.6, ActorEvery: 1, JumpsToEnd: 0.5,
	}
	// Once a policy stops failing, single steps barely tell its actions apart, and it drifts until it fails again.
	m.NStep, m.LayerNorm = 3, true
	if paper {
		m.Common, m.TD = paperCommon(3, 256), DefaultTD()
		m.Activation, m.UpdatesPerStep, m.Warmup, m.RewardScale = nn.Mish, 0.2, 30_000, 0.2
		m.Candidates, m.StatisticsRate, m.NoiseEnd, m.NoiseUntil = 32, 0.001, 0.054, 0.4
		m.ActorEvery, m.TimeFeatures, m.JumpsToEnd = 2, 16, 0
	}
	m.Offline = 0
	return m
}

func init() {
	Register(Method{"fpmd-m", "flow policy mirror descent: a MeanFlow actor fitted to its own best samples", FamilyOnline, newFPMDM})
}
