package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// fac is Flow Actor-Critic: Chae et al., ICLR 2026, arXiv 2602.18015. It is fql with critics that
// are penalised at those of the actor's actions that the cloning flow finds unlikely.
type fac struct {
	fql
	// weight of the penalty on Q at unlikely actions, in scaled rewards (the paper's alpha)
	Penalty float64 `toml:"penalty" min:"0"`
	// updates before the penalty starts, in which the actor can spread over the data's modes
	PenaltyFrom int `toml:"penalty_from" min:"0"`
	// unlikely means less likely than the row's own action, or than any in the batch
	Threshold string `toml:"threshold" oneof:"row,batch"`
	// reverse passes in each step of a density, which is exact for up to this many action values; follows the data
	Probes int `toml:"probes" min:"1" max:"64"`
	// first updates, which train the flow alone and then freeze it until interaction; 0 trains all together
	FlowUpdates int `toml:"flow_updates" min:"0"`
}

// Update trains fql's three networks, with a penalty on the critics. With a_pi from the actor, and beta the
// cloning flow's density:
//
//	w   = sg(max(0, 1 - beta(a_pi | s) / epsilon))     epsilon is beta(a | s), or its least in the batch
//	y   = sg(R + gamma Qbar(s', a'))
//	L_Q = (Q(s, a) - y)^2 + penalty w mean Q(s, sg(a_pi))
//
// L_flow and L_pi are fql's. The paper calls the weight of distillation lambda, which here is the key alpha.
func (m *fac) Update(u *Update) {
	flow := m.flow(nn.Columns(u.Action))
	own, _ := u.Design.Act(u.Builder, u.Design.Exploit, u.Observation)
	own = StopGradient(own)
	weight := m.penaltyWeight(u, func(s, x, t *Node) *Node { return flow.Velocity(u.Builder, s, x, t) }, own)
	// Applied early, the penalty can trap the actor in one mode.
	criticLoss := m.penalisedLoss(u, own, Mul(weight, NonNegativeIndicator(SubScalar(u.Count, m.PenaltyFrom))))
	flowLoss, actorLoss := m.policyLosses(u, u.Q(critics.Mean))

	flowScale, otherScale := u.Adam.Scale, u.Adam.Scale
	if m.FlowUpdates > 0 && !u.Online {
		frozen := NonNegativeIndicator(SubScalar(u.Count, m.FlowUpdates))
		flowScale, otherScale = Mul(flowScale, OneMinus(frozen)), Mul(otherScale, frozen)
	}
	u.Adam.Scale = flowScale
	u.Minimize("flow_loss", flowLoss, "flow")
	u.Adam.Scale = otherScale
	m.TrainCritic(u, criticLoss)
	u.Minimize("actor_loss", actorLoss, "actor")
}

// penalisedLoss is the critics' squared error, plus penalty * weight * Q(s, own).
func (m *fac) penalisedLoss(u *Update, own, weight *Node) *Node {
	penalty := ReduceAllMean(Mul(weight, u.Q(critics.Mean)(u.Observation, own)))
	return Add(m.CriticLoss(u, m.nextValue(u)), MulScalar(penalty, m.Penalty))
}

// penaltyWeight is the constant max(0, 1 - density(own) / threshold), under the given flow.
func (m *fac) penaltyWeight(u *Update, velocity func(s, x, t *Node) *Node, own *Node) *Node {
	atObservation := func(x, t *Node) *Node { return velocity(u.Observation, x, t) }
	latents := []*Node{m.Squash.Invert(own), m.Squash.Invert(u.Action)}
	logs := policies.LogDensities(u.Builder, atObservation, latents, m.FlowSteps, m.Probes)
	if m.Squash != policies.SquashClip {
		for i, latent := range latents {
			logs[i] = Sub(logs[i], nn.RowSum(m.Squash.LogSlope(latent)))
		}
	}
	logDensity, threshold := logs[0], logs[1]
	if m.Threshold == "batch" {
		threshold = ReduceAllMin(threshold)
	}
	weight := StopGradient(OneMinus(Exp(MinScalar(Sub(logDensity, threshold), 0))))
	u.Metric("penalty_weight", weight)
	return weight
}

func newFAC(paper bool) Algorithm {
	m := &fac{}
	m.Common, m.TD = offlineDefaults(paper)
	m.Alpha = 1
	m.FlowSteps = 5
	m.Penalty = 0.05
	m.PenaltyFrom = 500
	m.Threshold = "row"
	m.Probes = 8
	if paper { // as for the paper's two-cube tasks
		m.Gamma = 0.995
		m.NormalizeQ = true
		m.FlowSteps = 10
		m.Penalty = 1
		m.PenaltyFrom = 0
		m.FlowUpdates = 61_000
	}
	return m
}

func init() {
	Register(Method{
		Name:    "fac",
		Summary: "Flow Actor-Critic: fql whose critics are penalised where the data is unlikely",
		Family:  FamilyOffline,
		New:     newFAC,
	})
}
