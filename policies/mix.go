package policies

import (
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// velocityField is a Sampler that may stand for a flow from standard normal noise.
type velocityField interface {
	// describesPolicy is false if following the velocity would not give what Sample does.
	describesPolicy() bool
	instant(b *nn.Builder, observation, x, t *Node) *Node
}

func (f Flow) describesPolicy() bool    { return unscaled(f.NoiseScale) }
func (f FlowMap) describesPolicy() bool { return f.Consistent && unscaled(f.NoiseScale) }

func unscaled(noiseScale float64) bool { return noiseScale == 0 || noiseScale == 1 }

func (f Flow) instant(b *nn.Builder, observation, x, t *Node) *Node {
	return f.Velocity(b, observation, x, t)
}

func (f FlowMap) instant(b *nn.Builder, observation, x, t *Node) *Node {
	return f.Velocity(b, observation, x, t, t)
}

// buildLaw makes the graph of what a Mixer mixes, from rows of the features that the policy's Actor has computed.
func (p *Policy) buildLaw(b *nn.Builder, mix Mix, rows, features int) {
	observation := b.Input("features", rows, features)
	if mix == MixGaussians {
		mean, logStd := p.Design.Sampler.(Gaussian).Law(b, observation)
		b.Output("mean", mean)
		b.Output("precision", Exp(MulScalar(logStd, -2)))
		return
	}
	x, t := b.Input("x", rows, p.Chunk*p.Spec.Action.Size()), BroadcastToDims(b.Input("t"), rows, 1)
	b.Output("velocity", p.Design.Sampler.(velocityField).instant(b, observation, x, t))
}

// combine sets the mixed latent, and finds the rows where it strays. Every active part has acted.
func (m *Mixer) combine() (err error) {
	reach := m.squash.reach()
	for _, p := range m.active {
		if p.law != nil {
			copy(p.law.Input("features"), p.program.Output("features"))
		}
		// A network that maximises Q may go far into saturation, where it would outweigh any share.
		for i, u := range p.latent {
			p.guess[i] = min(max(u, -reach), reach)
		}
	}
	switch m.mix {
	case MixVelocities:
		return m.followVelocities()
	case MixGaussians:
		err = m.multiplyGaussians()
	default:
		m.averageGuesses(m.latent)
	}
	m.findStrays(m.latent)
	return err
}

// followVelocities takes Euler steps along the weighted sum of the velocities, all at the same point.
func (m *Mixer) followVelocities() error {
	x, steps := m.latent, m.steering.Steps
	copy(x, m.noise)
	for step := range steps {
		t := float32(step) / float32(steps)
		for _, p := range m.active {
			copy(p.law.Input("x"), x)
			p.law.Input("t")[0] = t
			if err := p.law.Run(); err != nil {
				return err
			}
		}
		if step == steps/2 {
			m.compareAims(t)
		}
		for _, p := range m.active {
			for i, v := range p.law.Output("velocity") {
				x[i] += p.share * v / float32(steps)
			}
		}
	}
	return nil
}

// compareAims measures straying halfway, by where each velocity points. By then a mode that the
// policies share has been chosen, and they aim alike. If they share none, they still diverge,
// and their sum would end between them, as an average does.
func (m *Mixer) compareAims(t float32) {
	for _, p := range m.active {
		for i, v := range p.law.Output("velocity") {
			p.guess[i] = m.latent[i] + (1-t)*v
		}
	}
	m.averageGuesses(m.guess)
	m.findStrays(m.guess)
}

// multiplyGaussians is Theorem 1 of DeRaDiff: precisions add, and weight the means.
func (m *Mixer) multiplyGaussians() error {
	precision := m.guess
	clear(precision)
	clear(m.latent)
	for _, p := range m.active {
		if err := p.law.Run(); err != nil {
			return err
		}
		mean := p.law.Output("mean")
		for i, own := range p.law.Output("precision") {
			precision[i] += p.share * own
			m.latent[i] += p.share * own * mean[i]
		}
	}
	for i := range m.latent {
		m.latent[i] /= precision[i]
		if len(m.noise) > 0 { // there is none in the mode centre
			m.latent[i] += m.noise[i] / float32(math.Sqrt(float64(precision[i])))
		}
	}
	return nil
}

func (m *Mixer) averageGuesses(mean []float32) {
	clear(mean)
	for _, p := range m.active {
		for i, u := range p.guess {
			mean[i] += p.share * u
		}
	}
}

// findStrays marks the rows of a mixed latent that are too far from every part's guess.
func (m *Mixer) findStrays(mixed []float32) {
	size := len(mixed) / m.rows
	for row := range m.stray {
		nearest := math.Inf(1)
		for _, p := range m.active {
			distance := 0.0
			for i := row * size; i < (row+1)*size; i++ {
				distance = max(distance, math.Abs(float64(m.squash.at(mixed[i])-m.squash.at(p.guess[i]))))
			}
			nearest = min(nearest, distance)
		}
		m.stray[row] = nearest > m.steering.MaxStray
	}
}
