package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/policies"
)

// fpmdR is fpmd with a rectified flow. It learns with many steps and is deployed with one, which
// gives the policy's mean: between two modes, if it still has two.
type fpmdR struct {
	fpmd
	// Euler steps for an action while learning
	SamplerSteps int `toml:"sampler_steps" min:"1" max:"256"`
}

// Update trains the critics as in bestOfN, and the velocity v on the target's own pair (s', a'). With x_t on
// the line from z to a':
//
//	W    = sg(exp(min Q(s', a') / lambda))     with Q standardised, and clipped to 3
//	L_pi = W |v(s', x_t, t) - (a' - z)|^2      Eq. 9
func (m *fpmdR) Update(u *Update) { m.mirrorStep(u, &m.TD, u.Full(m.Temperature), m.residual) }

// residual is that of Eq. 9, the flow-matching loss.
func (m *fpmdR) residual(u *Update, observation, latent *Node) *Node {
	return u.Design.Sampler.(policies.Rectified).Residual(u.Builder, observation, latent)
}

func (m *fpmdR) Design(actionSize int) policies.Design {
	flow := m.actionFlow("actor", actionSize, m.SamplerSteps)
	flow.TimeFeatures = m.TimeFeatures
	flow.NoiseScale = m.NoiseScale
	return m.design(&m.Common, &m.TD, policies.Rectified{Flow: flow}, policies.ModeCentre)
}

func newFPMDR(paper bool) Algorithm {
	m := &fpmdR{fpmd: defaultFPMD(paper)}
	m.Steps = 15_000
	m.SamplerSteps = 5
	m.NoiseScale = 1 // so few Euler steps narrow the policy enough
	if paper {
		m.NoiseScale = 0.5
		m.Steps = 1_000_000
		m.SamplerSteps = 20
	}
	return m
}

func init() {
	Register(Method{
		Name:    "fpmd-r",
		Summary: "flow policy mirror descent with a rectified flow: learns in many steps, acts in one",
		Family:  FamilyOnline,
		New:     newFPMDR,
	})
}
