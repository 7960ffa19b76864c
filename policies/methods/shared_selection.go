package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// selection is the way of learning that FPMD, SOM, DPMD and SDAC share: act by the best of N
// samples plus falling noise, and learn the value of acting so.
type selection struct {
	// samples that the critic chooses an action from while learning (N)
	Candidates int `toml:"candidates" min:"1" max:"1024"`
	// noise added to actions at first, in half-ranges
	NoiseStart float64 `toml:"noise_start" min:"0"`
	// noise added to actions in the end
	NoiseEnd float64 `toml:"noise_end" min:"0"`
	// share of the run over which that noise falls
	NoiseUntil float64 `toml:"noise_until" min:"1e-6"`
	// updates for each step of the actor and the target critics
	ActorEvery int `toml:"actor_every" min:"1" max:"16"`
}

func defaultSelection() selection {
	return selection{Candidates: 4, NoiseStart: 0.5, NoiseEnd: 0.1, NoiseUntil: 0.6, ActorEvery: 1}
}

// steadyTD is the critic that selection needs by default. Once a policy stops failing, single
// steps barely tell its actions apart, and it drifts until it fails again.
func steadyTD() TD {
	t := DefaultTD()
	t.NStep, t.LayerNorm = 3, true
	return t
}

// paperSelection holds what the papers of these methods share.
func paperSelection() (Common, TD, selection) {
	c, t := paperCommon(3, 256), DefaultTD()
	c.Activation, c.UpdatesPerStep, c.Warmup, t.RewardScale = nn.Mish, 0.2, 30_000, 0.2
	return c, t, selection{Candidates: 32, NoiseStart: 0.5, NoiseEnd: 0.098, NoiseUntil: 0.3, ActorEvery: 2}
}

func (s *selection) Period() int { return s.ActorEvery }

func (s *selection) noise(u *Update) *Node {
	return Anneal(s.NoiseStart, s.NoiseEnd, DivScalar(u.OnlineProgress, s.NoiseUntil))
}

// actNext sets the noise, and acts at the next observation as the robot would.
func (s *selection) actNext(u *Update) (action, latent *Node) {
	u.Write(policies.ExplorationNoise, s.noise(u))
	return u.Design.Act(u.Builder, u.Design.Explore, u.Next)
}

// train steps the critics, and in the first phase of a cycle their targets and the actor too.
func (s *selection) train(u *Update, t *TD, criticLoss *Node, actorLoss func() *Node) {
	if u.Phase != 0 {
		u.Minimize("critic_loss", criticLoss, u.Design.Critic.Scope())
		return
	}
	t.TrainCritic(u, criticLoss)
	u.Minimize("actor_loss", actorLoss(), "actor")
}

// design describes a policy that is deployed in the given mode.
func (s *selection) design(c *Common, t *TD, sampler policies.Sampler, mode policies.Mode) policies.Design {
	exploit := policies.Rule{Mode: mode}
	if mode == policies.ModeBest {
		exploit.Candidates = s.Candidates
	}
	return policies.Design{
		Sampler: sampler, Squash: c.Squash, Critic: t.Ensemble(c), Aggregate: critics.Minimum, Beam: policies.DefaultBeam(),
		Exploit: exploit, Explore: policies.Rule{Mode: policies.ModeBest, Candidates: s.Candidates, Noisy: true},
	}
}

// mirrorDescent fits an actor to its own samples, weighted by exp(Q / lambda), which moves it to
// pi exp(Q / lambda). It needs neither densities nor the critic's gradient.
type mirrorDescent struct {
	selection
	// rate of the running mean and spread of Q; 1 uses each batch's own
	StatisticsRate float64 `toml:"statistics_rate" min:"1e-6" max:"1"`
	// spread of the noise that sampling starts from; below 1 it narrows the policy
	NoiseScale float64 `toml:"noise_scale" min:"0.01"`
}

// residual is what a sampler's training squares, for latents that it should learn to draw.
type residual func(u *Update, observation, latent *Node) *Node

// descend is one update. Lambda is a scalar, in standard deviations of Q.
func (m *mirrorDescent) descend(u *Update, t *TD, lambda *Node, fit residual) {
	next, latent := m.actNext(u)
	criticLoss := t.CriticLoss(u, t.TargetValue(u, next))

	// The pair (s', a') of the target serves again as the actor's sample.
	weight := Exp(Div(m.standardise(u, u.Q(critics.Minimum)(u.Next, next)), lambda))
	m.train(u, t, criticLoss, func() *Node { return fit.weighted(u, u.Next, latent, weight) })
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
