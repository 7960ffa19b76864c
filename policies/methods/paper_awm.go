package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
)

// awm is Advantage Weighted Matching: Xue et al., arXiv 2509.25050. It is a policy gradient in which
// minus the flow-matching error stands in for log pi, so good samples are cloned and bad ones avoided.
type awm struct{ groupRelative }

// Update trains the critics as in groupRelative, then the velocity v on its own samples a, whose advantages
// are A. The one-step actor is distilled from v.
//
//	e     = |v(s, x_t, t) - (a - z)|^2
//	ratio = exp(sg(e) - e)
//	KL    = |v(s, x_t, t) - v_ref(s, x_t, t)|^2
//	L     = -A ratio + beta KL
func (m *awm) Update(u *Update) { m.improve(u, m.trainCritics(u)) }

// improve is Algorithm 1, for a black box that scores latents.
func (m *awm) improve(u *Update, score critics.Func) {
	p := m.flow(u, tuned, m.groups(u))
	s := m.advantages(u, p, score)
	v := velocitiesAtRandom(u, s.observation, s.latent)
	u.Metric("drift", v.divergence())
	m.train(u, m.matchingLoss(v, s.advantage), p)
}

// matchingLoss is -A ratio + beta KL. Each sample is fresh and used once, so the ratio is 1 and needs
// no clip; its gradient is not 0.
func (m *awm) matchingLoss(v velocities, advantage *Node) *Node {
	e := nn.RowMean(Square(Sub(v.own, v.target)))
	ratio := Exp(Sub(StopGradient(e), e))
	return Sub(MulScalar(v.divergence(), m.Beta), ReduceAllMean(Mul(advantage, ratio)))
}

func newAWM(paper bool) Algorithm {
	m := &awm{newGroupRelative(paper)}
	if paper {
		m.Beta = 0.4
		m.Draws = 4
	}
	return m
}

func init() {
	Register(Method{
		Name: "awm",
		Summary: "advantage weighted matching: tunes a clone on any reward, " +
			"by cloning its own samples with signed weights",
		Family: FamilyFeedback,
		New:    newAWM,
	})
}
