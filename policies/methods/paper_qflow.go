package methods

import (
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// qflow is Q-Flow: Doo et al., arXiv 2605.13435. The policy is a many-step flow. An inner value
// network says what Q a point on the way will end at, and its gradient is added to the velocity
// that the flow is taught. Nothing is differentiated through the steps.
type qflow struct {
	Common
	TD
	// weight of the value's gradient against cloning (1/lambda); the setting to tune first
	Guidance float64 `toml:"guidance" min:"0"`
	// scale that gradient to a mean square of 1, so that guidance does not depend on the rewards
	NormalizeGradient bool `toml:"normalize_gradient"`
	// Euler steps of the policy
	FlowSteps int `toml:"flow_steps" min:"1" max:"256"`
	// frequencies, from 1 to 256, at which the inner value sees the time; 0 feeds the time itself
	ValueFrequencies int `toml:"value_frequencies" min:"0" max:"512"`
}

// Update trains the critics, the inner value V and the policy's velocity v. The policy's flow takes x_t on to the
// action Psi(s, x_t, t).
//
//	L_Q  = (Q(s, a) - sg(R + gamma Qbar(s', a')))^2                      a' from the policy
//	L_V  = (V(s, x_t, t) - sg(Qbar(s, Psi(s, x_t, t))))^2                Eq. 8
//	L_pi = |v(s, x_t, t) - sg(a - z + grad V(s, x_t, t) / lambda)|^2     Eq. 9
func (m *qflow) Update(u *Update) {
	criticLoss := m.CriticLoss(u, m.nextValue(u))
	m.trainPolicy(u, u.Design.Critic.Target().Q(u.Builder, m.Aggregate))
	m.TrainCritic(u, criticLoss)
}

// trainPolicy takes a step for the inner value and for the flow, at a point on the line from fresh
// noise to the data's action.
func (m *qflow) trainPolicy(u *Update, q critics.Func) {
	actor := u.Design.Sampler.(policies.Flow)
	z, t := u.NormalLike(u.Latent), u.Uniform(nn.Rows(u.Latent), 1)
	x := nn.Lerp(z, u.Latent, t)
	value := func(x *Node) *Node { return m.innerValue(u.Builder, u.Observation, x, t) }

	// Eq. 8: the point is worth the action that the policy would finish it into.
	outcome := q(u.Observation, m.Squash.Apply(actor.Finish(u.Builder, u.Observation, x, t)))
	valueLoss := nn.MeanSquare(Sub(value(x), StopGradient(outcome)))

	// Eq. 9.
	guided := Add(Sub(u.Latent, z), MulScalar(valueGradient(u, value, x, m.NormalizeGradient), m.Guidance))
	actorLoss := u.CloningError(Sub(actor.Velocity(u.Builder, u.Observation, x, t), guided))

	u.Minimize("value_loss", valueLoss, "value")
	u.Minimize("actor_loss", actorLoss, "actor")
}

// innerValue is V(s, x, t).
func (m *qflow) innerValue(b *nn.Builder, observation, x, t *Node) *Node {
	net := m.Net("value", 1)
	net.LayerNorm = m.LayerNorm
	if m.ValueFrequencies == 0 {
		return net.Apply(b, observation, x, t)
	}
	frequencies := make([]float32, m.ValueFrequencies)
	for i := range frequencies {
		frequencies[i] = float32(math.Pow(256, float64(i)/float64(max(len(frequencies)-1, 1))))
	}
	angle := Mul(t, b.Row(frequencies))
	return net.Apply(b, observation, x, Sin(angle), Cos(angle))
}

func (m *qflow) Design(actionSize int) policies.Design {
	return offlineDesign(&m.Common, &m.TD, m.actionFlow("actor", actionSize, m.FlowSteps))
}

func newQFlow(paper bool) Algorithm {
	m := &qflow{}
	m.Common, m.TD = offlineDefaults(paper)
	m.Guidance = 0.3
	m.NormalizeGradient = true
	m.FlowSteps = 5
	if paper { // as for the paper's two-cube tasks
		m.Guidance = 0.5
		m.NormalizeGradient = false
		m.FlowSteps = 10
		m.ValueFrequencies = 8
	}
	return m
}

func init() {
	Register(Method{
		Name:    "qflow",
		Summary: "Q-Flow: a many-step flow, guided by the value of each point on its way",
		Family:  FamilyOffline,
		New:     newQFlow,
	})
}
