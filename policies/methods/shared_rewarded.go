package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// rewarded is what awm and ram share. Their papers score a group of fresh samples for each prompt.
// A robot has one try from each state, so here the critics' values score the group: no gradient
// passes through them, and old replay never stands in for the policy's own samples.
type rewarded struct {
	Common
	TD
	tuning
	// weight of the KL divergence from the starting policy: small goes further
	Beta float64 `toml:"beta" min:"1e-9"`
	// divide advantages by their spread, so that beta does not depend on the rewards
	Standardize bool `toml:"standardize"`
	// bound on the size of advantage/beta, since a sample far below its group repels without limit; 0 is no bound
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
func (m *rewarded) trainCritics(u *Update) critics.Func {
	actors := u.Adam
	u.Adam.Rate = m.CriticRate
	m.TrainCritic(u, m.CriticLoss(u, m.nextValue(u)))
	u.Adam = actors
	return m.Squash.Before(u.Q(critics.Mean))
}

// groups has some of the batch's observations, each as often as a group is large.
func (m *rewarded) groups(u *Update) *Node {
	groups := max(nn.Rows(u.Observation)/m.Group, 1)
	every := nn.Rows(u.Observation) / groups // any demonstrations come first, so go all along the batch
	return nn.Tile(Slice(u.Observation, AxisRange(0, groups*every).Stride(every)), m.Group)
}

// compare gives each path's end an advantage: its score less the mean of its group.
func (m *rewarded) compare(u *Update, p path, score critics.Func) samples {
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
	advantage = StopGradient(Mul(advantage, NonNegativeIndicator(SubScalar(u.Count, m.CriticLead))))
	return samples{nn.Tile(p.observation, m.Draws), nn.Tile(p.latent, m.Draws), nn.Tile(advantage, m.Draws)}
}

func (m *rewarded) Design(actionSize int) policies.Design {
	d := m.design(&m.Common, actionSize)
	d.Critic, d.Aggregate = m.Ensemble(&m.Common), critics.Mean
	return d
}

func newRewarded(paper bool) rewarded {
	m := rewarded{Beta: 1, Standardize: true, MaxTilt: 2, Group: 8, Draws: 1, CriticRate: 1e-3}
	m.Common, m.tuning = tuningDefaults()
	m.TD = steadyTD()
	m.Aggregate, m.CriticLead = critics.Mean, 500
	m.Offline, m.Steps, m.LearningRate = 3000, 12_000, 3e-4
	if paper {
		m.Group, m.Batch, m.FinalRate, m.MaxTilt = 24, 48*24, 1, 0
	}
	return m
}
