package methods

import (
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// qam is Q-learning with Adjoint Matching: Qiyang Li and Sergey Levine. Its many-step flow learns
// the data's distribution tilted by exp(tilt Q). The critic's gradient at the end of a noisy path is carried
// back through a cloning flow, and becomes a regression target at every step.
type qam struct {
	Common
	TD
	// inverse temperature of Q (the paper's tau); the setting to tune first
	Tilt float64 `toml:"tilt" min:"0"`
	// scale Q's gradient to a mean square of 1, so that tilt does not depend on the rewards
	NormalizeGradient bool `toml:"normalize_gradient"`
	// standard deviations of the critics that a target gives up (rho)
	Pessimism float64 `toml:"pessimism" min:"0"`
	// steps of both flows (T)
	FlowSteps int `toml:"flow_steps" min:"1" max:"256"`
}

// field is a velocity at the batch's observations, and at one time for all rows.
type field func(x *Node, t float64) *Node

func fieldOf(u *Update, flow policies.Flow) field {
	return func(x *Node, t float64) *Node {
		return flow.Velocity(u.Builder, u.Observation, x, u.Full(t, nn.Rows(x), 1))
	}
}

// Update trains the critics, the cloning flow f_beta, and the policy's flow f_theta. A noisy path x_0..x_T follows
// f_theta in steps of h, with sigma_t^2 = 2 (1-t+h) / (t+h). The adjoint g goes back along it, through fbar_beta,
// the cloning flow's slow copy.
//
//	L_Q    = (Q(s, a) - sg(R + gamma (Qbar(s', a') - rho std Qbar(s', a'))))^2     Eq. 26
//	L_flow = |f_beta(s, (1-t) z + t a, t) - (a - z)|^2
//	g_T    = -tau grad mean Qbar(s, x_T)
//	g_i    = g_{i+1} + h grad_x (g_{i+1} . (2 fbar_beta(s, x, t_{i+1}) - x / t_{i+1}))     at x = x_i
//	L_AM   = sum_i sum (2 / sigma_i (f_theta(s, x_i, t_i) - fbar_beta(s, x_i, t_i)) + sigma_i g_i)^2
func (m *qam) Update(u *Update) { m.train(u, u.Design.Sampler.(policies.Flow)) }

// train takes a step for the critics, the cloning flow and the tilted flow.
func (m *qam) train(u *Update, tilted policies.Flow) {
	criticLoss := m.CriticLoss(u, m.pessimisticValue(u))

	cloning, slow := m.flow("flow", nn.Columns(u.Action)), m.flow("flow", nn.Columns(u.Action))
	slow.Net = cloning.Net.Copy("target")
	flowLoss := u.CloningError(cloning.Residual(u.Builder, u.Observation, u.Latent))

	q := u.Design.Critic.Target().Q(u.Builder, critics.Mean)
	matchingLoss := m.matchingLoss(u, q, fieldOf(u, tilted), fieldOf(u, slow))

	u.Adam.ClipNorm = 1
	m.TrainCritic(u, criticLoss)
	u.Minimize("flow_loss", flowLoss, cloning.Net.Name)
	u.Minimize("matching_loss", matchingLoss, tilted.Net.Name)
	u.Polyak(slow.Net.Name, cloning.Net.Name, m.Tau)
}

// pessimisticValue is Eq. 26: the target critics' next value, less rho standard deviations.
func (m *qam) pessimisticValue(u *Update) *Node {
	next, _ := u.Design.Act(u.Builder, u.Design.Exploit, u.Next)
	values := u.Design.Critic.Target().Values(u.Builder, u.Next, next)
	spread := Sqrt(nn.RowMean(Square(Sub(Concatenate(values, 1), critics.Mean.Of(values)))))
	return Sub(m.Aggregate.Of(values), MulScalar(spread, m.Pessimism))
}

// matchingLoss is the sum over the steps of |2/sigma (tilted - base) + sigma adjoint|^2.
// Times are shifted by one step h wherever the paper divides by them.
func (m *qam) matchingLoss(u *Update, q critics.Func, tilted, base field) *Node {
	h, last := 1/float64(m.FlowSteps), m.FlowSteps-1
	sigma := func(t float64) float64 { return math.Sqrt(2 * (1 - t + h) / (t + h)) }

	// The noise is memoryless: the path's end does not depend on its start. The last step has none,
	// and follows the base.
	path := []*Node{u.NormalLike(u.Action)}
	for i := range last {
		x, t := path[i], float64(i)*h
		drift := Sub(MulScalar(tilted(x, t), 2), DivScalar(x, t+h))
		mean := Add(x, MulScalar(drift, h))
		noise := MulScalar(u.NormalLike(x), math.Sqrt(h)*sigma(t))
		path = append(path, StopGradient(Add(mean, noise)))
	}
	end := Add(path[last], MulScalar(base(path[last], 1-h), h))
	value := func(x *Node) *Node { return q(u.Observation, m.Squash.Apply(x)) }
	gradient := valueGradient(u, value, end, m.NormalizeGradient)

	loss := u.Full(0)
	for i, adjoint := range adjoints(base, path, MulScalar(gradient, -m.Tilt)) {
		x, t := path[i], float64(i)*h
		control := MulScalar(Sub(tilted(x, t), StopGradient(base(x, t))), 2/sigma(t))
		residual := Add(control, MulScalar(adjoint, sigma(t)))
		loss = Add(loss, ReduceAllMean(nn.RowSum(Square(residual))))
	}
	return loss
}

// adjoints carries a gradient g back from the end of a path through the base's drift, and returns
// it at each point, as a constant.
func adjoints(base field, path []*Node, g *Node) []*Node {
	h, all := 1/float64(len(path)), make([]*Node, len(path))
	for i := len(path) - 1; i >= 0; i-- {
		t := float64(i+1) * h
		along := func(x *Node) *Node { return Mul(g, Sub(MulScalar(base(x, t), 2), DivScalar(x, t))) }
		g = StopGradient(Add(g, MulScalar(nn.RowGradient(along, path[i]), h)))
		all[i] = g
	}
	return all
}

func (m *qam) flow(name string, actionSize int) policies.Flow {
	return m.actionFlow(name, actionSize, m.FlowSteps)
}

func (m *qam) Design(actionSize int) policies.Design {
	return offlineDesign(&m.Common, &m.TD, m.flow("actor", actionSize))
}

func qamDefaults(paper bool) qam {
	var m qam
	m.Common, m.TD = offlineDefaults(paper)
	m.Aggregate = critics.Mean // its pessimism is a setting of its own
	m.Tilt = 2
	m.NormalizeGradient = true
	m.Pessimism = 0.5
	m.FlowSteps = 5
	if paper { // as for the paper's two-cube tasks
		m.Chunk = 5
		m.Critics = 10
		m.Steps = 500_000
		m.Tilt = 1
		m.NormalizeGradient = false
		m.FlowSteps = 10
	}
	return m
}

func newQAM(paper bool) Algorithm { return new(qamDefaults(paper)) }

func init() {
	Register(Method{
		Name:    "qam",
		Summary: "Q-learning with Adjoint Matching: a many-step flow learns the data tilted by exp(Q)",
		Family:  FamilyOffline,
		New:     newQAM,
	})
}
