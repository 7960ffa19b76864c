package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// sdac is the soft diffusion actor-critic: Ma, Chen, Wang, Li and Dai, "Efficient Online
// Reinforcement Learning for Diffusion Policy", ICML 2025, arXiv 2502.00361. Its denoiser learns
// exp(Q / lambda) with no samples of it, from the values of the actions that a noised one may
// have come from.
type sdac struct {
	Common
	TD
	selection
	denoising
	// actions that are valued for each noised one (K)
	Draws int `toml:"draws" min:"2" max:"1024"`
	// lambda, in scaled rewards, for each unit of added noise
	Temperature float64 `toml:"temperature" min:"1e-6"`
	// spread of the noise that sampling starts from
	NoiseScale float64 `toml:"noise_scale" min:"0.01"`
}

func (m *sdac) Update(u *Update) {
	const coldest = 1e-6
	next, latent := m.actNext(u)
	lambda := MaxScalar(MulScalar(m.noise(u), m.Temperature), coldest)

	// The loss is right wherever the noised actions lie, so the target's pair (s', a') serves again.
	m.train(u, &m.TD, m.CriticLoss(u, m.TargetValue(u, next)), func() *Node {
		return m.actorLoss(u, u.Q(critics.Minimum), lambda, u.Next, StopGradient(latent))
	})
}

// actorLoss has the gradient of Eq. 14, with one call of the denoiser in place of K.
func (m *sdac) actorLoss(u *Update, q critics.Func, lambda, observation, latent *Node) *Node {
	actor := u.Design.Sampler.(policies.DDPM)
	noised := actor.Noise(u.Builder, latent)
	return nn.MeanSquare(Sub(actor.Predict(u.Builder, observation, noised), m.expectedNoise(u.Builder, q, lambda, observation, noised)))
}

// expectedNoise is the mean noise in noised.X, if its action came from exp(Q / lambda).
func (m *sdac) expectedNoise(b *nn.Builder, q critics.Func, lambda, observation *Node, noised policies.Noised) *Node {
	origins, noise := noised.Origins(b, m.Draws)
	logDensity := Div(m.Squash.Before(q)(nn.Tile(observation, m.Draws), origins), lambda)
	if m.Squash != policies.SquashClip {
		logDensity = Add(logDensity, nn.RowSum(m.Squash.LogSlope(origins)))
	}
	return policies.SoftMean(m.Draws, noise, logDensity)
}

func (m *sdac) Design(actionSize int) policies.Design {
	return m.design(&m.Common, &m.TD, m.sampler(&m.Common, actionSize, m.NoiseScale), policies.ModeBest)
}

func newSDAC(paper bool) Algorithm {
	m := &sdac{
		Common: DefaultCommon(), TD: steadyTD(), selection: defaultSelection(), denoising: newDenoising(paper),
		Draws: 16, Temperature: 0.1, NoiseScale: 0.5,
	}
	m.ActorEvery, m.Tau, m.Steps = 2, 0.01, 15_000
	if paper {
		m.Common, m.TD, m.selection = paperSelection()
		m.Draws, m.Temperature = 64, 2
	}
	m.Offline = 0
	return m
}

func init() {
	Register(Method{"sdac", "soft diffusion actor-critic: a denoiser learns exp(Q) from the critic's values alone", FamilyOnline, newSDAC})
}
