package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// fql is Flow Q-Learning: Park, Li and Levine, ICML 2025, arXiv 2502.02538. A many-step flow only clones the
// data. A one-step actor maximises Q while it is distilled from that flow.
type fql struct {
	Common
	TD
	fqlActor
	// Euler steps of the cloning flow
	FlowSteps int `toml:"flow_steps" min:"1" max:"256"`
}

// fqlActor holds the settings of FQL's one-step actor, which the methods built on FQL share.
type fqlActor struct {
	// weight of the distillation loss, which keeps the actor near the data; the setting to tune first
	Alpha float64 `toml:"alpha" min:"0"`
	valueTerm
}

// Update trains the critics, the flow's velocity v and the one-step actor mu_omega. The flow takes the noise z
// to mu_theta(s, z).
//
//	y         = sg(R + gamma Qbar(s', mu_omega(s', z')))
//	L_Q       = (Q(s, a) - y)^2
//	L_flow    = |v(s, x_t, t) - (a - z)|^2                        Eq. 5
//	L_distill = |mu_omega(s, z) - sg(mu_theta(s, z))|^2           Eq. 7
//	L_pi      = alpha L_distill - mean Q(s, mu_omega(s, z))       Eq. 8
func (m *fql) Update(u *Update) {
	next := u.Design.Sampler.Sample(u.Builder, u.Next)
	criticLoss := m.CriticLoss(u, m.TargetValue(u, m.Squash.Apply(next)))
	flowLoss, actorLoss := m.policyLosses(u, u.Q(critics.Mean))

	m.TrainCritic(u, criticLoss)
	u.Minimize("flow_loss", flowLoss, "flow")
	u.Minimize("actor_loss", actorLoss, "actor")
}

// policyLosses returns L_flow and L_pi.
func (m *fql) policyLosses(u *Update, q critics.Func) (flowLoss, actorLoss *Node) {
	flow := m.flow(nn.Columns(u.Action))
	z, t := u.NormalLike(u.Latent), u.Uniform(nn.Rows(u.Latent), 1)
	velocity := flow.Velocity(u.Builder, u.Observation, nn.Lerp(z, u.Latent, t), t)
	flowLoss = u.CloningError(Sub(velocity, Sub(u.Latent, z)))

	z = u.NormalLike(u.Latent)
	return flowLoss, m.actorLoss(u, q, z, flow.Map(u.Builder, u.Observation, z))
}

// actorLoss is L_pi, where teacher is the latent that the flow gives for z.
func (m *fqlActor) actorLoss(u *Update, q critics.Func, z, teacher *Node) *Node {
	latent := u.Design.Sampler.(policies.Direct).Map(u.Builder, u.Observation, z)
	distillation := distillationLoss(u, latent, teacher)
	value := m.meanValue(u, q, u.Design.Squash.Apply(latent))
	return Sub(MulScalar(distillation, m.Alpha), value)
}

// distillationLoss is L_distill. It compares actions, not latents, so that alpha means the same under every squash.
func distillationLoss(u *Update, student, teacher *Node) *Node {
	squash := u.Design.Squash
	if squash != policies.SquashClip { // a clip would pass no gradient to a student that has left the box
		student = squash.Apply(student)
	}
	loss := nn.MeanSquare(Sub(student, StopGradient(squash.Apply(teacher))))
	u.Metric("distillation_loss", loss)
	return loss
}

func (m *fql) flow(actionSize int) policies.Flow {
	return m.actionFlow("flow", actionSize, m.FlowSteps)
}

func (m *fql) Design(actionSize int) policies.Design {
	return offlineDesign(&m.Common, &m.TD, policies.Direct{Net: m.Net("actor", actionSize)})
}

func newFQL(paper bool) Algorithm {
	m := &fql{}
	m.Common, m.TD = offlineDefaults(paper)
	m.Alpha = 3
	m.FlowSteps = 5
	if paper {
		m.Alpha = 300 // as for the paper's arm tasks
		m.FlowSteps = 10
	}
	return m
}

func init() {
	Register(Method{
		Name:    "fql",
		Summary: "Flow Q-Learning: a one-step actor maximises Q, distilled from a flow that clones the data",
		Family:  FamilyOffline,
		New:     newFQL,
	})
}
