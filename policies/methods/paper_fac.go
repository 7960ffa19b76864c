package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// fac is Flow Actor-Critic: Chae et al., ICLR 2026, arXiv 2602.18015. It is fql with critics that
// are pushed down at those of the actor's actions that the cloning flow finds unlikely.
type fac struct {
	fql
	// how hard the critics are pushed down at unlikely actions, in scaled rewards
	Penalty float64 `toml:"penalty" min:"0"`
	// updates before the penalty starts, in which the actor can spread over the data's modes
	PenaltyFrom int `toml:"penalty_from" min:"0"`
	// unlikely means less likely than the row's own action, or than any in the batch
	Threshold string `toml:"threshold" oneof:"row,batch"`
	// first updates, which train the flow alone and then freeze it until interaction; 0 trains all together
	FlowUpdates int `toml:"flow_updates" min:"0"`
}

func (m *fac) Update(u *Update) {
	flow := m.flow(nn.Columns(u.Action))
	own, _ := u.Design.Act(u.Builder, u.Design.Exploit, u.Observation)
	own = StopGradient(own)
	weight := m.unlikelihood(u, func(s, x, t *Node) *Node { return flow.Velocity(u.Builder, s, x, t) }, own)
	// The penalty digs a trench between two modes, which would hold a young actor on one side.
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
	pushed := ReduceAllMean(Mul(weight, u.Q(critics.Mean)(u.Observation, own)))
	return Add(m.CriticLoss(u, m.nextValue(u)), MulScalar(pushed, m.Penalty))
}

// unlikelihood is the constant max(0, 1 - density(own) / threshold), under the given flow.
func (m *fac) unlikelihood(u *Update, velocity func(s, x, t *Node) *Node, own *Node) *Node {
	logDensity := func(action *Node) *Node {
		latent := m.Squash.Invert(action)
		ofLatent := policies.LogDensity(u.Builder, func(x, t *Node) *Node { return velocity(u.Observation, x, t) }, latent, m.FlowSteps)
		if m.Squash == policies.SquashClip {
			return ofLatent
		}
		return Sub(ofLatent, nn.RowSum(m.Squash.LogSlope(latent)))
	}
	threshold := logDensity(u.Action)
	if m.Threshold == "batch" {
		threshold = ReduceAllMin(threshold)
	}
	weight := StopGradient(OneMinus(Exp(MinScalar(Sub(logDensity(own), threshold), 0))))
	u.Metric("penalty_weight", weight)
	return weight
}

func newFAC(paper bool) Algorithm {
	m := &fac{fql: fql{tether: tether{Alpha: 1}, FlowSteps: 5}, Penalty: 0.05, PenaltyFrom: 500, Threshold: "row"}
	m.Common, m.TD = offlineDefaults(paper)
	if paper { // as for the paper's two-cube tasks
		m.Gamma, m.NormalizeQ, m.Penalty, m.PenaltyFrom, m.FlowSteps, m.FlowUpdates = 0.995, true, 1, 0, 10, 61_000
	}
	return m
}

func init() {
	Register(Method{"fac", "Flow Actor-Critic: fql whose critics are pushed down where the data is unlikely", FamilyOffline, newFAC})
}
