package methods

import (
	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// qamF is QAM-F, the one-step variant in qam's paper. Its actor is fql's, distilled from the tilted flow
// in place of the cloning one.
type qamF struct {
	qam
	fqlActor
}

// Update trains all that qam does, and the one-step actor mu. The tilted flow takes the noise z to ODE(s, z).
//
//	L_pi = alpha |mu(s, z) - sg(ODE(s, z))|^2 - mean Q(s, mu(s, z))
//
// The critics' next action a' is mu's.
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
	m := &qamF{qam: qamDefaults(paper)}
	m.Alpha = 10
	if paper {
		m.Alpha = 300 // as for the paper's scene tasks
	}
	return m
}

func init() {
	Register(Method{
		Name:    "qam-f",
		Summary: "qam with a one-step actor, distilled from the tilted flow",
		Family:  FamilyOffline,
		New:     newQAMF,
	})
}
