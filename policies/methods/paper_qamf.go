package methods

import (
	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// qamF is QAM-F, the one-step variant in qam's paper. An actor like fql's climbs Q, tied not to
// the cloning flow but to the tilted one.
type qamF struct {
	qam
	tether
}

func (m *qamF) Update(u *Update) {
	tilted, z := m.flow("tilted", nn.Columns(u.Action)), u.NormalLike(u.Action)
	actorLoss := m.actorLoss(u, u.Q(critics.Mean), z, tilted.Map(u.Builder, u.Observation, z))

	m.train(u, tilted)
	u.Minimize("actor_loss", actorLoss, "actor")
}

func (m *qamF) Design(actionSize int) policies.Design {
	return offlineDesign(&m.Common, &m.TD, policies.Direct{Net: m.Net("actor", actionSize)})
}

func newQAMF(paper bool) Algorithm {
	m := &qamF{qamDefaults(paper), tether{Alpha: 10}}
	if paper {
		m.tether = tether{Alpha: 300} // as for the paper's scene tasks
	}
	return m
}

func init() {
	Register(Method{"qam-f", "qam with a one-step actor, tied to the tilted flow", FamilyOffline, newQAMF})
}
