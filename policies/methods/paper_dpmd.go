package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/policies"
)

// dpmd is diffusion policy mirror descent: Ma, Chen, Wang, Li and Dai, "Efficient Online
// Reinforcement Learning for Diffusion Policy", ICML 2025, arXiv 2502.00361. It is mirrorDescent
// on a denoising loss (Eq. 13), with a temperature that falls with the added noise.
type dpmd struct {
	Common
	TD
	mirrorDescent
	denoising
	// lambda, in standard deviations of Q, for each unit of added noise; lambda is never below 0.1
	Temperature float64 `toml:"temperature" min:"0.1"`
}

// denoising holds the settings of the actor that DPMD and SDAC share.
type denoising struct {
	// network calls for a sample (T)
	SamplerSteps int `toml:"sampler_steps" min:"2" max:"256"`
	// how the noise is spread over those steps
	Schedule string `toml:"schedule" oneof:"linear,cosine"`
	// width of the learned code for time; 0 feeds the time itself
	TimeFeatures int `toml:"time_features" min:"0" max:"1024" inherit:"shape"`
}

func newDenoising(paper bool) denoising {
	if paper {
		return denoising{
			SamplerSteps: 20,
			Schedule:     "cosine",
			TimeFeatures: 16,
		}
	}
	return denoising{
		SamplerSteps: 5,
		Schedule:     "cosine",
	}
}

func (d *denoising) sampler(c *Common, actionSize int, noiseScale float64) policies.DDPM {
	bound := 3.3 // where a smooth squash has saturated
	if c.Squash == policies.SquashClip {
		bound = 1
	}
	return policies.DDPM{
		Net:        c.Net("actor", actionSize),
		Time:       policies.NewTimeCode("actor", d.TimeFeatures),
		Steps:      d.SamplerSteps,
		Cosine:     d.Schedule == "cosine",
		Bound:      bound,
		NoiseScale: noiseScale,
	}
}

// Update trains the critics as in bestOfN, and the denoiser eps on the target's own pair (s', a'):
//
//	a_t  = sqrt(abar_t) a' + sqrt(1 - abar_t) z     at a random step t
//	W    = sg(exp(min Q(s', a') / lambda))          with Q standardised, and clipped to 3
//	L_pi = W |eps(s', a_t, t) - z|^2                Eq. 13
func (m *dpmd) Update(u *Update) {
	const minLambda = 0.1 // below this, one row's weight could dominate the batch or overflow
	m.mirrorStep(u, &m.TD, MaxScalar(MulScalar(m.noise(u), m.Temperature), minLambda), m.residual)
}

func (m *dpmd) residual(u *Update, observation, latent *Node) *Node {
	actor := u.Design.Sampler.(policies.DDPM)
	noised := actor.Noise(u.Builder, latent)
	return Sub(actor.Predict(u.Builder, observation, noised), noised.E)
}

func (m *dpmd) Design(actionSize int) policies.Design {
	return m.design(&m.Common, &m.TD, m.sampler(&m.Common, actionSize, m.NoiseScale), policies.ModeBest)
}

func newDPMD(paper bool) Algorithm {
	m := &dpmd{Common: DefaultCommon(), TD: multiStepTD(), denoising: newDenoising(paper)}
	m.bestOfN = defaultBestOfN()
	m.Temperature = 10
	m.StatisticsRate = 1
	m.NoiseScale = 1
	m.Steps = 15_000
	if paper {
		m.Common, m.TD, m.bestOfN = paperBestOfN()
		m.StatisticsRate = 0.001
		m.NoiseScale = 0.5
	}
	m.Offline = 0
	return m
}

func init() {
	Register(Method{
		Name:    "dpmd",
		Summary: "diffusion policy mirror descent: a denoiser fitted to its own best samples",
		Family:  FamilyOnline,
		New:     newDPMD,
	})
}
