package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// bc clones demonstrations as a flow map, which keeps every mode of the data and acts in one
// step. It is the offline actor of Ziakas, Russo and Bose, arXiv 2605.12416.
type bc struct {
	Common
	flowMapCloning
}

// flowMapCloning holds the settings of the loss that bc and fmq share.
type flowMapCloning struct {
	narrowing
	// how long jumps are made consistent with short ones; eulerian is MeanFlow
	Consistency string `toml:"consistency" oneof:"eulerian,progressive,lagrangian"`
	// sines and cosines for each time; 0 feeds the time itself
	TimeFeatures int `toml:"time_features" min:"0" max:"1024" inherit:"shape"`
	// updates of plain flow matching before any jump is trained
	JumpsFrom int `toml:"jumps_from" min:"0"`
	// updates over which the jumps grow to full length
	JumpsGrow int `toml:"jumps_grow" min:"1"`
	// share of the jumps that end at the action
	JumpsToEnd float64 `toml:"jumps_to_end" min:"0" max:"1"`
}

// Update trains the mean velocity w of the flow map X(x, r, t) = x + (t-r) w(s, x, r, t):
//
//	L_diag = |w(s, x_t, t, t) - (a - z)|^2
//	L_sd   = |w(s, x_r, r, t) - sg(a - z + (t-r) dw/dr)|^2     dw/dr is taken along the line from z to a
//	L      = L_diag + lambda L_sd                              lambda is 0 until jumps_from, then 1
//
// That L_sd is the Eulerian one. The key consistency chooses among the residuals of policies.FlowMap.
func (m *bc) Update(u *Update) { u.Minimize("actor_loss", m.cloningLoss(u), "actor") }

// cloningLoss is L_diag + lambda L_sd.
func (c *flowMapCloning) cloningLoss(u *Update) *Node {
	actor, rows := u.Design.Sampler.(policies.FlowMap), nn.Rows(u.Latent)
	diagonal := u.CloningError(actor.Diagonal(u.Builder, u.Observation, u.Latent, u.Uniform(rows, 1)))

	// Jumps open up around their midpoints, once the flow that they are built on has formed.
	sinceStart := SubScalar(u.Count, c.JumpsFrom)
	length := Anneal(0, 1, DivScalar(sinceStart, c.JumpsGrow))
	low, high := policies.UniformTimes(u.Builder, rows, c.JumpsToEnd)
	middle := MulScalar(Add(low, high), 0.5)
	r, t := nn.Lerp(middle, low, length), nn.Lerp(middle, high, length)

	residual := actor.Eulerian
	switch c.Consistency {
	case "progressive":
		residual = actor.Progressive
	case "lagrangian":
		residual = actor.Lagrangian
	}
	jumps := u.CloningError(residual(u.Builder, u.Observation, u.Latent, r, t))
	return Add(diagonal, Mul(NonNegativeIndicator(sinceStart), jumps))
}

func (c *flowMapCloning) sampler(common *Common, actionSize int) policies.FlowMap {
	actor := common.flowMap(actionSize, c.TimeFeatures)
	actor.Consistent, actor.NoiseScale = true, c.NoiseScale
	return actor
}

func (m *bc) Design(actionSize int) policies.Design {
	actor := m.sampler(&m.Common, actionSize)
	return policies.Design{Sampler: actor, Squash: m.Squash, Exploit: sampleRule, Explore: sampleRule}
}

func newFlowMapCloning(paper bool) flowMapCloning {
	if paper {
		return flowMapCloning{
			narrowing:    narrowing{1},
			Consistency:  "eulerian",
			TimeFeatures: 64,
			JumpsFrom:    5000,
			JumpsGrow:    45_000,
		}
	}
	return flowMapCloning{
		narrowing:   narrowing{1},
		Consistency: "eulerian",
		JumpsGrow:   200,
		JumpsToEnd:  0.75,
	}
}

func newBC(paper bool) Algorithm {
	m := &bc{DefaultCommon(), newFlowMapCloning(paper)}
	m.Hidden = []int{128, 128}
	m.Batch = 256
	if paper {
		m.Common = paperCommon(4, 512)
		m.Chunk = 5
	}
	m.Steps = 0
	m.DemoShare = 1 // if it is run online, it learns from takeovers but never from itself
	return m
}

func init() {
	Register(Method{
		Name:    "bc",
		Summary: "clones demonstrations as a flow map; needs no rewards",
		Family:  FamilyImitation,
		New:     newBC,
	})
}
