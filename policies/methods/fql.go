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
	Alpha      float64 `toml:"alpha" min:"0" doc:"how tightly the actor is tied to the data; the setting to tune first"`
	NormalizeQ bool    `toml:"normalize_q" doc:"divide Q by its mean size, so that alpha does not depend on the rewards"`
	FlowSteps  int     `toml:"flow_steps" min:"1" max:"256" doc:"Euler steps of the cloning flow"`
}

func (m *fql) Update(u *Update) {
	next, _ := u.Design.Act(u.Builder, u.Design.Exploit, u.Next)
	criticLoss := m.CriticLoss(u, m.TargetValue(u, next))

	flow := m.flow(nn.Columns(u.Action))
	flowLoss := u.CloningError(flow.Residual(u.Builder, u.Observation, u.Latent))

	z := u.NormalLike(u.Action)
	actorLoss := m.actorLoss(u, u.Q(critics.Mean), z, flow.Map(u.Builder, u.Observation, z))

	m.TrainCritic(u, criticLoss)
	u.Minimize("flow_loss", flowLoss, flow.Net.Name)
	u.Minimize("actor_loss", actorLoss, "actor")
}

// actorLoss is -lambda Q(s, pi(s, z)) + alpha |pi(s, z) - teacher|^2, where teacher is the latent
// that the flow gives for z.
func (m *fql) actorLoss(u *Update, q critics.Func, z, teacher *Node) *Node {
	latent := u.Design.Sampler.(policies.Direct).Map(u.Builder, u.Observation, z)
	action := m.Squash.Apply(latent)

	// Distances are between actions, so that alpha means the same under every squash. But a clip
	// passes no gradient from outside the box, and this term alone can pull the actor back in.
	student := action
	if m.Squash == policies.SquashClip {
		student = latent
	}
	distillation := nn.MeanSquare(Sub(student, StopGradient(m.Squash.Apply(teacher))))
	u.Metric("distillation_loss", distillation)

	value := q(u.Observation, action)
	if m.NormalizeQ {
		value = Div(value, meanSize(value))
	}
	return Sub(MulScalar(distillation, m.Alpha), ReduceAllMean(value))
}

// meanSize is the mean of |q| as a constant, with a floor so that it can divide.
func meanSize(q *Node) *Node { return StopGradient(AddScalar(ReduceAllMean(Abs(q)), 1e-6)) }

func (m *fql) flow(actionSize int) policies.Flow {
	return policies.Flow{Net: m.Net("flow", actionSize), Steps: m.FlowSteps}
}

func (m *fql) Design(actionSize int) policies.Design {
	sample := policies.Rule{Mode: policies.ModeSample}
	return policies.Design{
		Sampler: policies.Direct{Net: m.Net("actor", actionSize)}, Squash: m.Squash,
		Critic: m.Ensemble(&m.Common), Aggregate: critics.Mean, Exploit: sample, Explore: sample,
	}
}

func newFQL(paper bool) Algorithm {
	m := &fql{Common: DefaultCommon(), TD: DefaultTD(), Alpha: 3, NormalizeQ: true, FlowSteps: 10}
	m.LayerNorm, m.Aggregate = true, critics.Mean
	if paper {
		m.Common = paperCommon(4, 512)
		m.Alpha, m.NormalizeQ, m.RewardScale = 300, false, 1 // alpha as for the paper's arm tasks
	}
	return m
}

func init() {
	Register(Method{"fql", "Flow Q-Learning: a one-step actor climbs Q, tied to a flow that clones the data", FamilyOffline, newFQL})
}
