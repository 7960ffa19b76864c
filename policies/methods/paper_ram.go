package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
)

// ram is Reinforce Adjoint Matching: Bergmeister et al., arXiv 2605.10759. It aims at
// pi_ref exp(r), with r = advantage / beta, by regression alone.
type ram struct {
	groupRelative
	// decay of the running mean of the weights that draws the samples
	SamplerDecay float64 `toml:"sampler_decay" min:"0" max:"0.9999"`
}

// Update trains the critics as in groupRelative, then the velocity v on samples a from a running mean of its
// weights, whose advantages are A. The one-step actor is distilled from that running mean.
//
//	r = A / beta
//	L = |v(s, x_t, t) - sg(v_ref(s, x_t, t) + r (a - z - v(s, x_t, t)))|^2     Eq. 17
func (m *ram) Update(u *Update) { m.improve(u, m.trainCritics(u)) }

// improve is Algorithm 1, for a black box that scores latents.
func (m *ram) improve(u *Update, score critics.Func) {
	const sampler role = "sampler"
	p := m.flow(u, sampler, m.groups(u))
	s := m.advantages(u, p, score)
	t := OneMinus(Sqrt(u.Uniform(nn.Rows(s.latent), 1))) // with density 2 (1-t), most near the noise
	v := velocitiesAt(u, s.observation, s.latent, u.NormalLike(s.latent), t)
	u.Metric("drift", v.divergence())

	m.train(u, m.adjointLoss(v, s.advantage), p)
	u.Polyak(sampler.scope(u), tuned.scope(u), 1-m.SamplerDecay)
}

// adjointLoss is L. It is mostly noise, and need not fall.
func (m *ram) adjointLoss(v velocities, advantage *Node) *Node {
	r := DivScalar(advantage, m.Beta)
	return nn.MeanSquare(Sub(v.own, StopGradient(Add(v.reference, Mul(r, Sub(v.target, v.own))))))
}

func newRAM(paper bool) Algorithm {
	m := &ram{groupRelative: newGroupRelative(paper)}
	m.SamplerDecay = 0.9
	if paper {
		m.Beta = 0.01
		m.Draws = 8
	}
	return m
}

func init() {
	Register(Method{
		Name: "ram",
		Summary: "Reinforce Adjoint Matching: tunes a clone on any reward, " +
			"by regression towards the tilted policy",
		Family: FamilyFeedback,
		New:    newRAM,
	})
}
