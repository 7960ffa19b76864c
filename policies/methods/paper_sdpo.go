package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// sdpo is safeguarded direct preference optimisation: Fu et al., "Diffusion-SDPO", arXiv 2511.03317.
// On each step of a takeover, what the operator did wins over what the policy proposed. The
// loser's gradient is scaled down until, to first order, it cannot spoil the fit to the winner.
type sdpo struct {
	Common
	operatorFeedback
	// inverse temperature of the preference: large stops sooner, nearer the reference
	Beta float64 `toml:"beta" min:"1e-9"`
	// slack of the safeguard: near 1, the loser's gradient hardly counts
	Mu float64 `toml:"mu" min:"0" max:"1"`
	// which gradients bound the loser's: the weights' (Eq. 14), or the outputs' (Eq. 17); off is plain DPO
	Safeguard string `toml:"safeguard" oneof:"weights,outputs,off"`
}

// Update trains the velocity v on pairs of a winner a_w and a loser a_l, which share z and t. For b in {w, l},
// with x_t on the line from z to a_b:
//
//	L_b    = (|v(s, x_t, t) - (a_b - z)|^2 - |v_ref(s, x_t, t) - (a_b - z)|^2) / 2
//	lambda = sg(min(1, (1-mu) g_w.g_w / g_w.g_l)), or 1 if g_w.g_l <= 0     Eqs. 14 and 17
//	L      = -log sigmoid(-beta (L_w - L_l))                                with L_l's gradient times lambda
//
// Here g_b is the gradient of L_b, by v's weights or by its outputs. operatorFeedback adds the anchor to L, and
// the one-step actor is distilled from v.
func (m *sdpo) Update(u *Update) {
	pairs := nn.Rows(u.Proposed)
	observation, z, t := firstRows(u.Observation, pairs), u.NormalLike(u.Proposed), u.Uniform(pairs, 1)
	winner := velocitiesAt(u, observation, firstRows(u.Latent, pairs), z, t)
	loser := velocitiesAt(u, observation, u.Proposed, z, t)
	m.train(u, m.preferenceLoss(u, winner, loser, u.Corrected, u.Variables(tuned.scope(u))))
}

// preferenceLoss is L, by Algorithm 1.
func (m *sdpo) preferenceLoss(u *Update, winner, loser velocities, mask *Node, weights []*Node) *Node {
	lw, ll := MulScalar(winner.excessError(mask), 0.5), MulScalar(loser.excessError(mask), 0.5)
	u.Metric("winner_error", lw) // above 0, the corrections fit worse than they did at the start

	lambda := u.Full(1)
	switch m.Safeguard {
	case "weights":
		k := StopGradient(Sigmoid(MulScalar(Sub(lw, ll), m.Beta)))
		gw := Gradient(ReduceAllMean(Mul(k, lw)), weights...)
		gl := Gradient(ReduceAllMean(Mul(k, ll)), weights...)
		lambda = m.safeScale(gw, gl)
	case "outputs":
		gw := Mul(mask, Sub(winner.own, winner.target))
		gl := Sub(loser.own, loser.target)
		lambda = m.safeScale([]*Node{gw}, []*Node{gl})
	}
	u.Metric("lambda", lambda)

	ll = nn.Lerp(StopGradient(ll), ll, lambda)
	return ReduceAllMean(softplus(MulScalar(Sub(lw, ll), m.Beta)))
}

// safeScale is lambda = clip((1-mu) |g_w|^2 / g_w.g_l, 0, 1), or 1 where the two do not conflict.
func (m *sdpo) safeScale(winner, loser []*Node) *Node {
	room, overlap := MulScalar(inner(winner, winner), 1-m.Mu), inner(winner, loser)
	return StopGradient(Where(GreaterThan(overlap, room), Div(room, overlap), OnesLike(room)))
}

// inner is the inner product of two lists of arrays.
func inner(a, b []*Node) *Node {
	sum := ReduceAllSum(Mul(a[0], b[0]))
	for i := 1; i < len(a); i++ {
		sum = Add(sum, ReduceAllSum(Mul(a[i], b[i])))
	}
	return sum
}

func (m *sdpo) Design(actionSize int) policies.Design { return m.design(&m.Common, actionSize) }

func (m *sdpo) Feedback() msgs.Feedback { return msgs.FeedbackCorrections }

func newSDPO(paper bool) Algorithm {
	m := &sdpo{}
	m.Common, m.tuning = tuningDefaults()
	m.Beta = 5
	m.Mu = 0.9
	m.Safeguard = "weights"
	m.Anchor = 0.3
	if paper { // its rate and beta suit a billion weights and large images, and are left out
		m.Batch = 4096
		m.Safeguard = "outputs"
		m.Anchor = 0
	}
	return m
}

func init() {
	Register(Method{
		Name:    "sdpo",
		Summary: "safeguarded DPO: prefers what the operator did in a takeover to what the policy proposed",
		Family:  FamilyFeedback,
		New:     newSDPO,
	})
}
