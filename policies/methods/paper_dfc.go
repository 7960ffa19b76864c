package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// dfc is the distributional flow critic: Chen et al., "Unleashing Flow Policies with
// Distributional Critics", arXiv 2509.23087. The actor is fql's. A flow over returns does the
// bootstrapping, and a quantile critic, fitted to the same targets, gives the actor its Q.
type dfc struct {
	fql
	// outputs of the quantile critic
	Quantiles int `toml:"quantiles" min:"1" max:"1024"`
	// returns drawn for each transition (M)
	Samples int `toml:"samples" min:"1" max:"1024"`
	// Euler steps of the return flow
	ReturnSteps int `toml:"return_steps" min:"1" max:"256"`
	// the return flow's learning rate, as a multiple of the others'
	ReturnRate float64 `toml:"return_rate" min:"0"`
	// error, in scaled rewards, at which the quantile loss turns from square to straight
	Kappa float64 `toml:"kappa" min:"1e-9"`
}

// Update trains the return flow's velocity f, the quantiles Z_i, and fql's flow and actor. For M draws e_j of
// noise, which a slow copy of the return flow takes to the returns Zbar(s', a', e_j):
//
//	y_j  = sg(R + gamma Zbar(s', a', e_j))                          a' from the actor
//	L_f  = (f(s, a, (1-t) z + t y_j, t) - (y_j - z))^2
//	L_Z  = |tau_i - [y_j <= Z_i(s, a)]| Huber(y_j - Z_i(s, a))      tau_i is the level of Z_i
//	L_pi = alpha L_distill - mean_i Z_i(s, mu(s, z))                L_distill and L_flow are fql's
func (m *dfc) Update(u *Update) {
	returns, slow := m.returnFlow(), m.returnFlow()
	slow.Net = returns.Net.Copy("target")
	given := func(s, a *Node) *Node { return nn.Tile(Concatenate([]*Node{s, a}, 1), m.Samples) }

	// Targets: samples of reward + discount * the next return.
	next, _ := u.Design.Act(u.Builder, u.Design.Exploit, u.Next)
	reward, discount := nn.Tile(u.Reward, m.Samples), nn.Tile(u.Discount, m.Samples)
	y := critics.Target(reward, discount, slow.Sample(u.Builder, given(u.Next, next)))

	// Both critics learn the distribution of those samples.
	returnLoss := nn.MeanSquare(returns.Residual(u.Builder, given(u.Observation, u.Action), y))
	quantiles := u.Design.Critic.Outputs(u.Builder, u.Observation, u.Action)
	losses := make([]*Node, len(quantiles))
	for i, member := range quantiles {
		losses[i] = critics.QuantileLoss(u.Builder, member, y, m.Kappa)
	}
	u.Metric("q", critics.Mean.Of(quantiles))

	flowLoss, actorLoss := m.policyLosses(u, u.Q(m.Aggregate))

	u.Minimize("critic_loss", critics.Mean.Of(losses), u.Design.Critic.Scope())
	u.Minimize("flow_loss", flowLoss, "flow")
	u.Minimize("actor_loss", actorLoss, "actor")
	u.Adam.Rate *= m.ReturnRate
	u.Minimize("return_loss", returnLoss, returns.Net.Name)
	u.Polyak(slow.Net.Name, returns.Net.Name, m.Tau)
}

// returnFlow samples a return, given an observation and an action side by side.
func (m *dfc) returnFlow() policies.Flow {
	net := m.Net("returns", 1)
	net.LayerNorm = m.LayerNorm
	return policies.Flow{Net: net, Steps: m.ReturnSteps}
}

func (m *dfc) Design(actionSize int) policies.Design {
	d := m.fql.Design(actionSize)
	d.Critic.Head = critics.Quantile
	d.Critic.Net.Out = m.Quantiles
	return d
}

func newDFC(paper bool) Algorithm {
	m := &dfc{}
	m.Common, m.TD = offlineDefaults(paper)
	m.Critics = 1
	m.Alpha = 3
	m.FlowSteps = 5
	m.Quantiles = 16
	m.Samples = 2
	m.ReturnSteps = 5
	m.ReturnRate = 1
	m.Kappa = 1
	if paper {
		m.Alpha = 300 // as for the paper's arm tasks
		m.FlowSteps = 10
		m.Quantiles = 51
		m.Samples = 51
		m.ReturnSteps = 10
		m.ReturnRate = 1.0 / 3
	}
	return m
}

func init() {
	Register(Method{
		Name:    "dfc",
		Summary: "distributional flow critic: fql whose critic learns the whole distribution of the return",
		Family:  FamilyOffline,
		New:     newDFC,
	})
}
