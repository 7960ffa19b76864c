package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// fql is Flow Q-Learning: Park, Li and Levine, ICML 2025, arXiv 2502.02538. A many-step flow only
// clones the data. A one-step actor climbs Q, tied to what the flow makes of the same noise.
type fql struct {
	Common
	TD
	tether
	// Euler steps of the cloning flow
	FlowSteps int `toml:"flow_steps" min:"1" max:"256"`
}

func (m *fql) Update(u *Update) {
	criticLoss := m.CriticLoss(u, m.nextValue(u))
	flowLoss, actorLoss := m.policyLosses(u, u.Q(critics.Mean))

	m.TrainCritic(u, criticLoss)
	u.Minimize("flow_loss", flowLoss, "flow")
	u.Minimize("actor_loss", actorLoss, "actor")
}

// policyLosses returns the losses of the cloning flow and of the actor, which climbs q.
func (m *fql) policyLosses(u *Update, q critics.Func) (flowLoss, actorLoss *Node) {
	flow := m.flow(nn.Columns(u.Action))
	flowLoss = u.CloningError(flow.Residual(u.Builder, u.Observation, u.Latent))
	z := u.NormalLike(u.Action)
	return flowLoss, m.actorLoss(u, q, z, flow.Map(u.Builder, u.Observation, z))
}

func (m *fql) flow(actionSize int) policies.Flow {
	return m.actionFlow("flow", actionSize, m.FlowSteps)
}

func (m *fql) Design(actionSize int) policies.Design {
	return offlineDesign(&m.Common, &m.TD, policies.Direct{Net: m.Net("actor", actionSize)})
}

func newFQL(paper bool) Algorithm {
	m := &fql{tether: tether{Alpha: 3}, FlowSteps: 5}
	m.Common, m.TD = offlineDefaults(paper)
	if paper {
		m.Alpha, m.FlowSteps = 300, 10 // alpha as for the paper's arm tasks
	}
	return m
}

func init() {
	Register(Method{"fql", "Flow Q-Learning: a one-step actor climbs Q, tied to a flow that clones the data", FamilyOffline, newFQL})
}
