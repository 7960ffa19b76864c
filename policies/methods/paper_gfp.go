package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// gfp is Guided Flow Policy: Nguimatsia Tiofack et al., arXiv 2512.03973. It is fql with a flow
// that clones each action of the data only as far as it beats the actor's own.
type gfp struct {
	fql
	// temperature of the cloning weight: small keeps only the better actions, large keeps all
	Eta float64 `toml:"eta" min:"1e-9"`
	// bootstrap from the mean value of the actor's action and the flow's
	FlowTarget bool `toml:"flow_target"`
	// take the cloning weight from the live critics, not from their slow copies
	LiveWeight bool `toml:"live_weight"`
	// sines and cosines for the flow's time; 0 feeds the time itself
	TimeFeatures int `toml:"time_features" min:"0" max:"1024" inherit:"shape"`
}

// Update trains fql's three networks, with a weight g on each row that the flow clones. The actor and the flow take
// the noise z to a_pi = mu(s, z) and a_flow(s, z).
//
//	y      = sg(R + gamma Qbar(s', mu(s', z')))     with flow_target, averaged with a_flow's value: Eq. 7
//	L_Q    = (Q(s, a) - y)^2
//	L_pi   = alpha |a_pi - sg(a_flow(s, z))|^2 - lambda Q(s, a_pi)
//	g      = sg(sigmoid(lambda (Q(s, a) - Q(s, a_pi)) / eta))     Eq. 10; on Qbar without live_weight
//	L_flow = g |v(s, x_t, t) - (a - z)|^2
//
// With normalize_q, lambda is a constant: 1 over the batch's mean size of Q(s, a_pi). Otherwise it is 1.
func (m *gfp) Update(u *Update) {
	actor, flow := u.Design.Sampler.(policies.Direct), m.guidedFlow(nn.Columns(u.Action))

	z := u.NormalLike(u.Action)
	nextValue := m.TargetValue(u, m.Squash.Apply(actor.Map(u.Builder, u.Next, z)))
	if m.FlowTarget { // Eq. 7
		flowValue := m.TargetValue(u, m.Squash.Apply(flow.Map(u.Builder, u.Next, z)))
		nextValue = MulScalar(Add(nextValue, flowValue), 0.5)
	}
	criticLoss := m.CriticLoss(u, nextValue)

	z, q := u.NormalLike(u.Action), u.Q(m.Aggregate)
	actorLoss := m.actorLoss(u, q, z, flow.Map(u.Builder, u.Observation, z))
	own := m.Squash.Apply(actor.Map(u.Builder, u.Observation, z))
	flowLoss := m.flowLoss(u, q, u.Design.Critic.Target().Q(u.Builder, m.Aggregate), own)

	m.TrainCritic(u, criticLoss)
	u.Minimize("flow_loss", flowLoss, "flow")
	u.Minimize("actor_loss", actorLoss, "actor")
}

// flowLoss is L_flow. The live critics always give lambda.
func (m *gfp) flowLoss(u *Update, live, target critics.Func, own *Node) *Node {
	q := target
	if m.LiveWeight {
		q = live
	}
	advantage := Sub(q(u.Observation, u.Action), q(u.Observation, own))
	if m.NormalizeQ {
		advantage = Div(advantage, meanAbs(live(u.Observation, own)))
	}
	weight := StopGradient(Sigmoid(DivScalar(Mul(u.Trust, advantage), m.Eta)))
	u.Metric("cloning_weight", weight) // near 0, the actor beats all the data and the flow has stopped learning

	residual := m.guidedFlow(nn.Columns(u.Action)).Residual(u.Builder, u.Observation, u.Latent)
	return u.CloningError(Mul(Sqrt(weight), residual))
}

func (m *gfp) guidedFlow(actionSize int) policies.Flow {
	flow := m.flow(actionSize)
	flow.TimeFeatures = m.TimeFeatures
	return flow
}

func newGFP(paper bool) Algorithm {
	m := &gfp{}
	m.Common, m.TD = offlineDefaults(paper)
	m.Alpha = 3
	m.FlowSteps = 5
	m.Eta = 0.03
	if paper { // as for the paper's two-cube tasks
		m.Alpha = 1
		m.NormalizeQ = true
		m.FlowSteps = 10
		m.Eta = 0.01
		m.FlowTarget = true
		m.LiveWeight = true
		m.TimeFeatures = 64
	}
	return m
}

func init() {
	Register(Method{
		Name:    "gfp",
		Summary: "Guided Flow Policy: fql whose flow clones only the data's better actions",
		Family:  FamilyOffline,
		New:     newGFP,
	})
}
