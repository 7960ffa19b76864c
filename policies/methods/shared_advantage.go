package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// groupRelative is what awm and ram share: advantages relative to a group of G fresh samples x_i at one state.
//
//	L_Q = (Q(s, a) - sg(R + gamma Qbar(s', a')))^2     a' from the one-step actor
//	A_i = Q(s, x_i) - mean_j Q(s, x_j)                 Q is the critics' mean; then standardised, and clipped
//
// The papers score the group with a reward model. A robot has one try from each state, so here the critics
// score it: no gradient passes through them, and old replay never stands in for the policy's own samples.
type groupRelative struct {
	Common
	TD
	tuning
	// weight of the KL divergence from the starting policy: small goes further
	Beta float64 `toml:"beta" min:"1e-9"`
	// divide advantages by their spread, so that beta does not depend on the rewards
	Standardize bool `toml:"standardize"`
	// bound on the size of advantage/beta, as the loss of a sample far below its group has no minimum; 0 is no bound
	MaxTilt float64 `toml:"max_tilt" min:"0"`
	// samples that are compared at each observation (G); an update has batch/group of them
	Group int `toml:"group" min:"2" max:"1024"`
	// noises and times for each sample (K)
	Draws int `toml:"draws" min:"1" max:"64"`
	// Adam's rate for the critics
	CriticRate float64 `toml:"critic_rate" min:"0"`
}

// samples are a policy's own latents, each once for every draw.
type samples struct{ observation, latent, advantage *Node }

// trainCritics takes a step towards the value of the policy as it stands, and returns it.
func (m *groupRelative) trainCritics(u *Update) critics.Func {
	actors := u.Adam
	u.Adam.Rate = m.CriticRate
	m.TrainCritic(u, m.CriticLoss(u, m.nextValue(u)))
	u.Adam = actors
	return m.Squash.Before(u.Q(critics.Mean))
}

// groups has some of the batch's observations, each as often as a group is large.
func (m *groupRelative) groups(u *Update) *Node {
	groups := max(nn.Rows(u.Observation)/m.Group, 1)
	every := nn.Rows(u.Observation) / groups // any demonstrations come first, so go all along the batch
	return nn.Tile(Slice(u.Observation, AxisRange(0, groups*every).Stride(every)), m.Group)
}

// advantages gives each path's end an advantage: its score less the mean of its group.
func (m *groupRelative) advantages(u *Update, p path, score critics.Func) samples {
	scores := score(p.observation, p.latent)
	advantage := Sub(scores, nn.Tile(ReduceMean(nn.Untile(scores, m.Group), 0), m.Group))
	spread := Sqrt(nn.MeanSquare(advantage))
	u.Metric("advantage_spread", spread)
	if m.Standardize { // over all the groups: one whose samples are all alike has nothing to teach
		advantage = Div(advantage, AddScalar(spread, 1e-6))
	}
	if m.MaxTilt > 0 {
		advantage = ClipScalar(advantage, -m.MaxTilt*m.Beta, m.MaxTilt*m.Beta)
	}
	formed := NonNegativeIndicator(SubScalar(u.Count, m.CriticLead))
	advantage = StopGradient(Mul(advantage, Mul(u.Trust, formed)))
	return samples{nn.Tile(p.observation, m.Draws), nn.Tile(p.latent, m.Draws), nn.Tile(advantage, m.Draws)}
}

func (m *groupRelative) Design(actionSize int) policies.Design {
	d := m.design(&m.Common, actionSize)
	d.Critic = m.Ensemble(&m.Common)
	d.Aggregate = critics.Mean
	return d
}

func newGroupRelative(paper bool) groupRelative {
	m := groupRelative{
		Beta:        1,
		Standardize: true,
		MaxTilt:     2,
		Group:       8,
		Draws:       1,
		CriticRate:  1e-3,
	}
	m.Common, m.tuning = tuningDefaults()
	m.TD = multiStepTD()
	m.Aggregate = critics.Mean
	m.CriticLead = 500
	m.Offline = 3000
	m.Steps = 12_000
	m.LearningRate = 3e-4
	if paper {
		m.Group = 24
		m.Batch = 48 * 24
		m.FinalRate = 1
		m.MaxTilt = 0
	}
	return m
}
