package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
)

// ram is Reinforce Adjoint Matching: Bergmeister et al., arXiv 2605.10759. It aims at
// pi_ref exp(r), with r = advantage / beta, by regression alone.
type ram struct {
	rewarded
	// decay of the running mean of the weights that draws the samples
	SamplerDecay float64 `toml:"sampler_decay" min:"0" max:"0.9999"`
}

func (m *ram) Update(u *Update) { m.improve(u, m.trainCritics(u)) }

// improve is Algorithm 1, for a black box that scores latents.
func (m *ram) improve(u *Update, score critics.Func) {
	const sampler role = "sampler"
	p := m.flow(u, sampler, m.groups(u))
	s := m.compare(u, p, score)
	t := OneMinus(Sqrt(u.Uniform(nn.Rows(s.latent), 1))) // with density 2 (1-t), most near the noise
	v := velocitiesAt(u, s.observation, s.latent, u.NormalLike(s.latent), t)
	u.Metric("drift", v.drift())

	m.train(u, m.adjointLoss(v, s.advantage), p)
	u.Polyak(sampler.scope(u), tuned.scope(u), 1-m.SamplerDecay)
}

// adjointLoss is Eq. 17: |v - sg(v_ref + r (target - v))|^2. It is mostly noise, and need not fall.
func (m *ram) adjointLoss(v velocities, advantage *Node) *Node {
	r := DivScalar(advantage, m.Beta)
	return nn.MeanSquare(Sub(v.own, StopGradient(Add(v.reference, Mul(r, Sub(v.target, v.own))))))
}

func newRAM(paper bool) Algorithm {
	m := &ram{newRewarded(paper), 0.9}
	if paper {
		m.Beta, m.Draws = 0.01, 8
	}
	return m
}

func init() {
	Register(Method{"ram", "Reinforce Adjoint Matching: tunes a clone on any reward, by regression towards the tilted policy", FamilyFeedback, newRAM})
}
