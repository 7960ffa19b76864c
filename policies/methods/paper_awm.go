package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
)

// awm is Advantage Weighted Matching: Xue et al., arXiv 2509.25050. It is a policy gradient in which
// minus the flow-matching error stands in for log pi, so good samples attract and bad ones repel.
type awm struct{ rewarded }

func (m *awm) Update(u *Update) { m.improve(u, m.trainCritics(u)) }

// improve is Algorithm 1, for a black box that scores latents.
func (m *awm) improve(u *Update, score critics.Func) {
	p := m.flow(u, tuned, m.groups(u))
	s := m.compare(u, p, score)
	v := anywhere(u, s.observation, s.latent)
	u.Metric("drift", v.drift())
	m.train(u, m.matchingLoss(v, s.advantage), p)
}

// matchingLoss is -A ratio + beta KL. Each sample is fresh and used once, so the ratio is 1 and needs
// no clip; its gradient is not 0.
func (m *awm) matchingLoss(v velocities, advantage *Node) *Node {
	e := nn.RowMean(Square(Sub(v.own, v.target)))
	ratio := Exp(Sub(StopGradient(e), e))
	return Sub(MulScalar(v.drift(), m.Beta), ReduceAllMean(Mul(advantage, ratio)))
}

func newAWM(paper bool) Algorithm {
	m := &awm{newRewarded(paper)}
	if paper {
		m.Beta, m.Draws = 0.4, 4
	}
	return m
}

func init() {
	Register(Method{"awm", "advantage weighted matching: tunes a clone on any reward, by cloning its own samples with signed weights", FamilyFeedback, newAWM})
}
