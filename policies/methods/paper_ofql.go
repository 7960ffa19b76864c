package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// ofql is One-Step Flow Q-Learning: Nguyen and Yoo, ICLR 2026, arXiv 2508.13904. One flow map
// both clones the data, by MeanFlow, and climbs Q with its one-step action. It has no teacher.
type ofql struct {
	Common
	TD
	// weight of Q against cloning; the setting to tune first
	Eta float64 `toml:"eta" min:"0"`
	// divide Q by its mean size, for rewards that grow far beyond the first ones
	NormalizeQ bool `toml:"normalize_q"`
	// how much less a row with a large cloning error counts; 0 is the plain square
	WeightPower float64 `toml:"weight_power" min:"0" max:"1"`
	// share of the rows that do plain flow matching, with no jump
	FlowRatio float64 `toml:"flow_ratio" min:"0" max:"1"`
	// law of the two times of a jump
	Times string `toml:"times" oneof:"uniform,logit-normal"`
	// share of the jumps that end at the action
	JumpsToEnd float64 `toml:"jumps_to_end" min:"0" max:"1"`
	// sines and cosines for each time; 0 feeds the time itself
	TimeFeatures int `toml:"time_features" min:"0" max:"1024"`
	// samples that the critic chooses an action from
	Candidates int `toml:"candidates" min:"1" max:"1024"`
	// samples whose highest value a target bootstraps from
	BackupCandidates int `toml:"backup_candidates" min:"1" max:"1024"`
}

func (m *ofql) Update(u *Update) {
	m.TrainCritic(u, m.CriticLoss(u, m.bestNextValue(u, m.BackupCandidates)))
	u.Minimize("actor_loss", m.actorLoss(u, u.Q(critics.Mean)), "actor")
}

// actorLoss is Eq. 17: the MeanFlow error, less eta Q / |Q| of a one-step action.
func (m *ofql) actorLoss(u *Update, q critics.Func) *Node {
	actor := u.Design.Sampler.(policies.FlowMap)
	r, t := m.times(u)
	cloning := meanFlowError(u, actor.Eulerian(u.Builder, u.Observation, u.Latent, r, t), m.WeightPower, 1e-3)

	action := m.Squash.Apply(actor.Sample(u.Builder, u.Observation))
	return Sub(cloning, MulScalar(meanValue(u, q(u.Observation, action), m.NormalizeQ), m.Eta))
}

// times draws the start and the end of a jump for each row.
func (m *ofql) times(u *Update) (r, t *Node) {
	rows := nn.Rows(u.Latent)
	draw := func() *Node {
		if m.Times == "uniform" {
			return u.Uniform(rows, 1)
		}
		return Sigmoid(AddScalar(u.Normal(rows, 1), 0.4)) // the paper's -0.4: its time runs the other way
	}
	chance := func(p float64) *Node { return LessThan(u.Uniform(rows, 1), u.Full(p)) }

	first, second := draw(), draw()
	second = Where(chance(m.JumpsToEnd), OnesLike(second), second)
	r, t = Min(first, second), Max(first, second)
	return r, Where(chance(m.FlowRatio), r, t)
}

func (m *ofql) Design(actionSize int) policies.Design {
	d := offlineDesign(&m.Common, &m.TD, m.flowMap(actionSize, m.TimeFeatures))
	d.Aggregate, d.Exploit, d.Explore = m.Aggregate, bestOf(m.Candidates), bestOf(m.Candidates)
	return d
}

func newOFQL(paper bool) Algorithm {
	m := &ofql{Eta: 0.3, FlowRatio: 0.5, Times: "uniform", JumpsToEnd: 0.75, Candidates: 1, BackupCandidates: 1}
	m.Common, m.TD = offlineDefaults(paper)
	if paper {
		m.Aggregate, m.NormalizeQ = critics.Minimum, true
		m.Common = paperCommon(3, 256)
		m.Activation, m.Normalize, m.FinalRate, m.LayerNorm = nn.Mish, true, 0, false
		m.Eta, m.WeightPower, m.Times, m.JumpsToEnd, m.TimeFeatures = 0.01, 1, "logit-normal", 0, 64
	}
	return m
}

func init() {
	Register(Method{"ofql", "One-Step Flow Q-Learning: one flow map clones the data and climbs Q", FamilyOffline, newOFQL})
}
