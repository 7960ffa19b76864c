package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// fpmd is flow policy mirror descent: Chen, Ma, Li, Wang and Dai, "One-Step Flow Policy Mirror
// Descent", arXiv 2507.23675. Its two variants differ in the actor that mirrorDescent fits.
type fpmd struct {
	Common
	TD
	mirrorDescent
	// lambda, in standard deviations of Q
	Temperature float64 `toml:"temperature" min:"0.1"`
	// sines and cosines for each time; 0 feeds the time itself
	TimeFeatures int `toml:"time_features" min:"0" max:"1024" inherit:"shape"`
}

// fpmdM has a MeanFlow actor, which draws from the whole policy in one step.
type fpmdM struct {
	fpmd
	// share of the jumps that end at the action
	JumpsToEnd float64 `toml:"jumps_to_end" min:"0" max:"1"`
}

// Update trains the critics as in bestOfN, and the mean velocity w on the target's own pair (s', a'). With x_r on
// the line from z to a', and dw/dr taken along it:
//
//	W    = sg(exp(min Q(s', a') / lambda))                         with Q standardised, and clipped to 3
//	L_pi = W |w(s', x_r, r, t) - sg(a' - z + (t-r) dw/dr)|^2       Eq. 15
func (m *fpmdM) Update(u *Update) { m.mirrorStep(u, &m.TD, u.Full(m.Temperature), m.residual) }

// residual is that of Eq. 15, the MeanFlow loss.
func (m *fpmdM) residual(u *Update, observation, latent *Node) *Node {
	r, t := policies.UniformTimes(u.Builder, nn.Rows(latent), m.JumpsToEnd)
	return u.Design.Sampler.(policies.FlowMap).Eulerian(u.Builder, observation, latent, r, t)
}

func (m *fpmdM) Design(actionSize int) policies.Design {
	actor := m.flowMap(actionSize, m.TimeFeatures)
	actor.NoiseScale = m.NoiseScale
	return m.design(&m.Common, &m.TD, actor, policies.ModeSample)
}

func defaultFPMD(paper bool) fpmd {
	m := fpmd{Common: DefaultCommon(), TD: multiStepTD()}
	m.bestOfN = defaultBestOfN()
	m.Temperature = 3
	m.StatisticsRate = 1
	m.NoiseScale = 0.5
	if paper {
		m.Common, m.TD, m.bestOfN = paperBestOfN()
		m.StatisticsRate = 0.001
		m.NoiseEnd = noiseWithEntropy(-1.5)
		m.TimeFeatures = 16
	}
	m.Offline = 0
	return m
}

func newFPMDM(paper bool) Algorithm {
	m := &fpmdM{fpmd: defaultFPMD(paper)}
	m.JumpsToEnd = 0.5
	if paper {
		m.JumpsToEnd = 0
	}
	return m
}

func init() {
	Register(Method{
		Name:    "fpmd-m",
		Summary: "flow policy mirror descent: a MeanFlow actor fitted to its own best samples",
		Family:  FamilyOnline,
		New:     newFPMDM,
	})
}
