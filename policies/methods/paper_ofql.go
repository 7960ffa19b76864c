package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// ofql is One-Step Flow Q-Learning: Nguyen and Yoo, ICLR 2026, arXiv 2508.13904. One flow map
// both clones the data, by MeanFlow, and maximises Q with its one-step action. It has no teacher.
type ofql struct {
	Common
	TD
	// weight of Q against cloning; the setting to tune first
	Eta float64 `toml:"eta" min:"0"`
	valueTerm
	narrowing
	// how much less a row with a large cloning error counts; 0 is the plain square
	WeightPower float64 `toml:"weight_power" min:"0" max:"1"`
	// share of the rows that do plain flow matching, with no jump
	FlowRatio float64 `toml:"flow_ratio" min:"0" max:"1"`
	// distribution of the two times of a jump
	Times string `toml:"times" oneof:"uniform,logit-normal"`
	// share of the jumps that end at the action
	JumpsToEnd float64 `toml:"jumps_to_end" min:"0" max:"1"`
	// sines and cosines for each time; 0 feeds the time itself
	TimeFeatures int `toml:"time_features" min:"0" max:"1024" inherit:"shape"`
	// samples that the critic chooses an action from
	Candidates int `toml:"candidates" min:"1" max:"1024"`
	// samples whose highest value a target bootstraps from
	BackupCandidates int `toml:"backup_candidates" min:"1" max:"1024"`
	// draw those samples from a slow copy of the actor, which moves as the target critics do
	TargetActor bool `toml:"target_actor"`
}

// Update trains the critics, then the mean velocity w, whose action is a_pi = z + w(s, z, 0, 1). With dw/dr taken
// along the line from z to a:
//
//	L_Q  = (Q(s, a) - sg(R + gamma max_k Qbar(s', a'_k)))^2       of backup_candidates samples a'_k
//	e    = |w(s, x_r, r, t) - sg(a - z + (t-r) dw/dr)|^2          Eq. 15
//	L_pi = e / sg(e + 1e-3)^weight_power - eta mean Q(s, a_pi)    Eq. 17
//
// With target_actor, the a'_k come from a slow copy of w, as in Eq. 17.
// With normalize_q, the Q in L_pi is divided by its mean size over the batch, as a constant.
func (m *ofql) Update(u *Update) {
	backup := u.Design.Sampler.(policies.FlowMap)
	if m.TargetActor {
		backup.Net = backup.Net.Copy("target")
	}
	m.TrainCritic(u, m.CriticLoss(u, m.bestNextValue(u, backup, m.BackupCandidates)))
	u.Minimize("actor_loss", m.actorLoss(u, u.Q(critics.Mean)), "actor")
	if m.TargetActor {
		u.Polyak(backup.Net.Name, "actor", m.Tau)
	}
}

// actorLoss is L_pi.
func (m *ofql) actorLoss(u *Update, q critics.Func) *Node {
	actor := u.Design.Sampler.(policies.FlowMap)
	r, t := m.times(u)
	cloning := meanFlowError(u, actor.Eulerian(u.Builder, u.Observation, u.Latent, r, t), m.WeightPower, 1e-3)

	// The noise is never narrowed here: where cloning has no samples, nothing would hold Q back.
	action := m.Squash.Apply(actor.Map(u.Builder, u.Observation, u.NormalLike(u.Latent)))
	return Sub(cloning, MulScalar(m.meanValue(u, q, action), m.Eta))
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
	actor := m.flowMap(actionSize, m.TimeFeatures)
	actor.NoiseScale = m.NoiseScale
	d := offlineDesign(&m.Common, &m.TD, actor)
	d.Aggregate = m.Aggregate
	d.Exploit = bestOf(m.Candidates)
	d.Explore = bestOf(m.Candidates)
	return d
}

func newOFQL(paper bool) Algorithm {
	m := &ofql{}
	m.Common, m.TD = offlineDefaults(paper)
	m.Eta = 0.3
	m.NoiseScale = 1
	m.FlowRatio = 0.5
	m.Times = "uniform"
	m.JumpsToEnd = 0.75
	m.Candidates = 1
	m.BackupCandidates = 1
	if paper {
		m.Common = paperCommon(3, 256)
		m.Activation = nn.Mish
		m.Normalize = true
		m.FinalRate = 0
		m.Aggregate = critics.Minimum
		m.LayerNorm = false
		m.Eta = 0.1 // the middle of its grid
		m.NormalizeQ = true
		m.TargetActor = true
		m.Times = "logit-normal"
		m.JumpsToEnd = 0
		m.TimeFeatures = 64
	}
	return m
}

func init() {
	Register(Method{
		Name:    "ofql",
		Summary: "One-Step Flow Q-Learning: one flow map clones the data and maximises Q",
		Family:  FamilyOffline,
		New:     newOFQL,
	})
}
