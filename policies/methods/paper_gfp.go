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
	// sines and cosines for the flow's time; 0 feeds the time itself
	TimeFeatures int `toml:"time_features" min:"0" max:"1024"`
}

func (m *gfp) Update(u *Update) {
	actor, flow := u.Design.Sampler.(policies.Direct), m.guidedFlow(nn.Columns(u.Action))

	z := u.NormalLike(u.Action)
	nextValue := m.TargetValue(u, m.Squash.Apply(actor.Map(u.Builder, u.Next, z)))
	if m.FlowTarget { // Eq. 7
		nextValue = MulScalar(Add(nextValue, m.TargetValue(u, m.Squash.Apply(flow.Map(u.Builder, u.Next, z)))), 0.5)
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

// flowLoss is flow matching under the weight of Eq. 10, sigmoid(lambda (Q(s, a) - Q(s, own)) / eta).
// The live critics give lambda, and the target critics the difference.
func (m *gfp) flowLoss(u *Update, live, target critics.Func, own *Node) *Node {
	advantage := Sub(target(u.Observation, u.Action), target(u.Observation, own))
	if m.NormalizeQ {
		advantage = Div(advantage, meanSize(live(u.Observation, own)))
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
	m := &gfp{fql: fql{tether: tether{Alpha: 3}, FlowSteps: 5}, Eta: 0.03}
	m.Common, m.TD = offlineDefaults(paper)
	if paper { // as for the paper's two-cube tasks
		m.tether = tether{Alpha: 1, NormalizeQ: true}
		m.Eta, m.FlowTarget, m.FlowSteps, m.TimeFeatures = 0.01, true, 10, 64
	}
	return m
}

func init() {
	Register(Method{"gfp", "Guided Flow Policy: fql whose flow clones only the data's better actions", FamilyOffline, newGFP})
}
