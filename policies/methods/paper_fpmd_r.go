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

func (m *fpmdR) Update(u *Update) { m.descend(u, &m.TD, u.Full(m.Temperature), m.residual) }

// residual is that of Eq. 9, the flow-matching loss.
func (m *fpmdR) residual(u *Update, observation, latent *Node) *Node {
	return u.Design.Sampler.(policies.Rectified).Residual(u.Builder, observation, latent)
}

func (m *fpmdR) Design(actionSize int) policies.Design {
	flow := m.actionFlow("actor", actionSize, m.SamplerSteps)
	flow.TimeFeatures, flow.NoiseScale = m.TimeFeatures, m.NoiseScale
	return m.design(&m.Common, &m.TD, policies.Rectified{Flow: flow}, policies.ModeCentre)
}

func newFPMDR(paper bool) Algorithm {
	m := &fpmdR{fpmd: defaultFPMD(paper), SamplerSteps: 5}
	m.NoiseScale, m.Steps = 1, 15_000 // so few Euler steps narrow the policy enough
	if paper {
		m.NoiseScale, m.Steps, m.SamplerSteps = 0.5, 1_000_000, 20
	}
	return m
}

func init() {
	Register(Method{"fpmd-r", "flow policy mirror descent with a rectified flow: learns in many steps, acts in one", FamilyOnline, newFPMDR})
}
