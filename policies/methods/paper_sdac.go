package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/internal/candidates"
)

// sdac is the soft diffusion actor-critic: Ma, Chen, Wang, Li and Dai, "Efficient Online
// Reinforcement Learning for Diffusion Policy", ICML 2025, arXiv 2502.00361. Its denoiser learns
// exp(Q / lambda) with no samples of it, from the values of the actions that a noised one may
// have come from.
type sdac struct {
	Common
	TD
	bestOfN
	denoising
	// actions that are valued for each noised one (K)
	Draws int `toml:"draws" min:"2" max:"1024"`
	// lambda, in scaled rewards, for each unit of added noise
	Temperature float64 `toml:"temperature" min:"1e-6"`
	// spread of the noise that sampling starts from
	NoiseScale float64 `toml:"noise_scale" min:"0.01"`
	// the critics' target includes the entropy of the added noise
	SoftTarget bool `toml:"soft_target"`
}

// Update trains the critics as in bestOfN, and the denoiser eps around the target's own pair (s', a'):
//
//	a_t  = sqrt(abar_t) a' + sqrt(1 - abar_t) z             at a random step t
//	b_i  = (a_t - sqrt(1 - abar_t) z_i) / sqrt(abar_t)      for K noises z_i
//	w    = softmax_i(min Q(s', b_i) / lambda)
//	L_pi = |eps(s', a_t, t) - sg(sum_i w_i z_i)|^2          which has the gradient of Eq. 14
//
// Under a smooth squash, w also has the squash's Jacobian at b_i as a factor. With soft_target, the critics
// learn the soft value, in which the added noise's entropy stands for the mean of -log pi(a | s):
//
//	L_Q = (Q(s, a) - sg(R + lambda H(sigma) + gamma Qbar(s', a')))^2     Eq. 29
func (m *sdac) Update(u *Update) {
	const minLambda, minNoise = 1e-6, 1e-6
	next, latent := m.actNext(u)
	lambda := MaxScalar(MulScalar(m.noise(u), m.Temperature), minLambda)
	if m.SoftTarget {
		u.Reward = Add(u.Reward, Mul(lambda, noiseEntropy(u, MaxScalar(m.noise(u), minNoise))))
	}

	// The loss is right wherever the noised actions lie, so the target's pair (s', a') serves again.
	m.train(u, &m.TD, m.CriticLoss(u, m.TargetValue(u, next)), func() *Node {
		return m.actorLoss(u, u.Q(critics.Minimum), lambda, u.Next, StopGradient(latent))
	})
}

// actorLoss has the gradient of Eq. 14, with one call of the denoiser in place of K.
func (m *sdac) actorLoss(u *Update, q critics.Func, lambda, observation, latent *Node) *Node {
	actor := u.Design.Sampler.(policies.DDPM)
	noised := actor.Noise(u.Builder, latent)
	predicted := actor.Predict(u.Builder, observation, noised)
	return nn.MeanSquare(Sub(predicted, m.expectedNoise(u.Builder, q, lambda, observation, noised)))
}

// expectedNoise is the mean noise in n.X, if its action came from exp(Q / lambda).
func (m *sdac) expectedNoise(b *nn.Builder, q critics.Func, lambda, observation *Node, n policies.Noised) *Node {
	origins, noise := n.Origins(b, m.Draws)
	logDensity := Div(m.Squash.Before(q)(nn.Tile(observation, m.Draws), origins), lambda)
	if m.Squash != policies.SquashClip {
		logDensity = Add(logDensity, nn.RowSum(m.Squash.LogSlope(origins)))
	}
	return candidates.SoftMean(m.Draws, noise, logDensity)
}

func (m *sdac) Design(actionSize int) policies.Design {
	return m.design(&m.Common, &m.TD, m.sampler(&m.Common, actionSize, m.NoiseScale), policies.ModeBest)
}

func newSDAC(paper bool) Algorithm {
	m := &sdac{Common: DefaultCommon(), TD: multiStepTD(), bestOfN: defaultBestOfN(), denoising: newDenoising(paper)}
	m.Draws = 16
	m.Temperature = 0.1
	m.NoiseScale = 0.5
	m.ActorEvery = 2
	m.Tau = 0.01
	m.Steps = 15_000
	if paper {
		m.Common, m.TD, m.bestOfN = paperBestOfN()
		m.Draws = 64
		m.Temperature = 2
		m.SoftTarget = true
	}
	m.Offline = 0
	return m
}

func init() {
	Register(Method{
		Name:    "sdac",
		Summary: "soft diffusion actor-critic: a denoiser learns exp(Q) from the critic's values alone",
		Family:  FamilyOnline,
		New:     newSDAC,
	})
}
