package methods

import (
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// fmq is flow map Q-guidance: Ziakas, Russo and Bose, "Aligning Flow Map Policies with Optimal
// Q-Guidance", arXiv 2605.12416. Offline, a flow map clones the data beside a critic. Online, it
// regresses on its frozen offline self plus a step of bounded length up the critic's gradient.
type fmq struct {
	Common
	TD
	flowMapCloning
	// samples that the critic chooses an action from (N)
	Candidates int `toml:"candidates" min:"1" max:"1024"`
	// how far the actor may move from its offline self; 0 means 0.7 sqrt(size of a chunk)
	Eta float64 `toml:"eta" min:"0"`
	// how much the critics' disagreement shortens that step
	Beta float64 `toml:"beta" min:"0"`
	// online, the offline self goes on cloning replay, and so learns from takeovers; it must if its encoders learn
	AnchorClones bool `toml:"anchor_clones"`
	// how a target merges the critics while pretraining; if only aggregate is given, this follows it
	OfflineAggregate critics.Aggregate `toml:"offline_aggregate" oneof:"mean,min"`
	// how the policy acts once it is deployed
	Mode policies.Mode `toml:"mode" oneof:"best-of-n,qgbs,sample"`
	QGBS policies.Beam `toml:"qgbs"`
}

// Update trains the critics, and the flow map's mean velocity w: offline by bc's loss, and online against w_off,
// its copy from the end of pretraining.
//
//	L_Q   = (Q(s, a) - sg(R + gamma Qbar(s', a')))^2                    a' is the best of N samples
//	a_1   = x_r + (1-r) w_off(s, x_r, r, 1)
//	g     = grad Q_1(s, a_1), scaled to length 1
//	delta = abs(Q_1(s, a_1) - Q_2(s, a_1)), over its batch mean
//	eta_e = eta / (1 + beta delta)                                      Eq. 13
//	L_pi  = |w(s, x_r, r, 1) - sg(w_off(s, x_r, r, 1) + eta_e g)|^2     Eq. 12
//
// With anchor_clones, which is ours, w_off goes on learning by bc's loss.
func (m *fmq) Update(u *Update) {
	td := m.TD
	if !u.Online {
		td.Aggregate = m.OfflineAggregate
	}
	u.Design.Aggregate = td.Aggregate
	next, _ := u.Design.Act(u.Builder, u.Design.Explore, u.Next)
	criticLoss := td.CriticLoss(u, td.TargetValue(u, next))

	var actorLoss *Node
	if u.Online {
		values := func(s, a *Node) []*Node { return u.Design.Critic.Values(u.Builder, s, a) }
		actorLoss = m.guidanceLoss(u, values, m.radius(u))
	} else {
		actorLoss = m.cloningLoss(u)
	}

	m.TrainCritic(u, criticLoss)
	if u.Online && m.AnchorClones {
		lesson := *u
		lesson.Design.Sampler = m.anchor(u)
		u.Minimize("cloning_loss", m.cloningLoss(&lesson), m.anchor(u).Net.Name)
	}
	u.Minimize("actor_loss", actorLoss, "actor")
}

// anchor is w_off. It is first read online, so it is copied as pretraining ends.
func (m *fmq) anchor(u *Update) policies.FlowMap {
	anchor := u.Design.Sampler.(policies.FlowMap)
	anchor.Net = anchor.Net.Copy("offline")
	return anchor
}

// guidanceLoss is the online L_pi.
func (m *fmq) guidanceLoss(u *Update, values func(s, a *Node) []*Node, eta float64) *Node {
	actor, offline := u.Design.Sampler.(policies.FlowMap), m.anchor(u)

	r := u.Uniform(nn.Rows(u.Latent), 1)
	x, one := nn.Lerp(u.NormalLike(u.Latent), u.Latent, r), OnesLike(r)
	pretrained := offline.Velocity(u.Builder, u.Observation, x, r, one)
	end := Add(x, Mul(OneMinus(r), pretrained))
	if m.Squash == policies.SquashClip {
		end = ClipScalar(end, -1, 1) // where the clip still passes a gradient
	}
	first := m.Squash.Before(func(s, a *Node) *Node { return values(s, a)[0] })
	direction := first.UnitGradient(u.Observation, end)

	// Eq. 13: the step is shorter where the critics disagree more than they usually do.
	q := values(u.Observation, m.Squash.Apply(end))
	disagreement := Abs(Sub(q[0], q[len(q)-1]))
	step := MulScalar(Reciprocal(OnePlus(MulScalar(Div(disagreement, meanAbs(disagreement)), m.Beta))), eta)
	step = Mul(u.valueWeight, step)

	moved := Sub(actor.Velocity(u.Builder, u.Observation, x, r, one), StopGradient(pretrained))
	u.Metric("distance", Sqrt(nn.RowSum(Square(moved))))
	return u.CloningError(Sub(moved, StopGradient(Mul(step, direction))))
}

func (m *fmq) radius(u *Update) float64 {
	if m.Eta > 0 {
		return m.Eta
	}
	return 0.7 * math.Sqrt(float64(nn.Columns(u.Action)))
}

func (m *fmq) Design(actionSize int) policies.Design {
	actor := m.sampler(&m.Common, actionSize)
	actor.Consistent = false // online, only the jumps to the action learn
	return policies.Design{
		Sampler:   actor,
		Squash:    m.Squash,
		Critic:    m.Ensemble(&m.Common),
		Aggregate: m.Aggregate,
		Beam:      m.QGBS,
		Exploit:   policies.Rule{Mode: m.Mode, Candidates: m.Candidates},
		Explore:   policies.Rule{Mode: policies.ModeBest, Candidates: m.Candidates},
	}
}

func (m *fmq) followSettings(given func(key string) bool) {
	if given("aggregate") && !given("offline_aggregate") {
		m.OfflineAggregate = m.Aggregate
	}
}

// followCameras keeps the anchor up with the encoders. A frozen one would act on features that it never saw.
func (m *fmq) followCameras(given func(key string) bool) {
	unless(given("anchor_clones"), &m.AnchorClones, true)
}

func newFMQ(paper bool) Algorithm {
	m := &fmq{Common: DefaultCommon(), TD: DefaultTD(), flowMapCloning: newFlowMapCloning(paper)}
	m.Candidates = 4
	m.Beta = 0.3
	m.OfflineAggregate = critics.Mean // enough while the actor only clones; once it follows Q, it needs the minimum
	m.Mode = policies.ModeBest
	m.QGBS = policies.DefaultBeam()
	m.LayerNorm = true
	m.NStep = 3 // with single steps, best-of-N overrates standing still on small data sets
	if paper {
		m.Common = paperCommon(4, 512)
		m.Chunk = 5
		m.NStep = 1
		m.Candidates = 32
		m.Eta = 1
		m.RewardScale = 1
	}
	return m
}

func init() {
	Register(Method{
		Name:    "fmq",
		Summary: "flow map Q-guidance: clones as a flow map, then takes a bounded step up Q",
		Family:  FamilyOffline,
		New:     newFMQ,
	})
}
