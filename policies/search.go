package policies

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies/internal/candidates"
)

// bestOf draws n latents for each observation and keeps the one that q, a function of latents,
// scores highest.
func bestOf(b *nn.Builder, n int, sampler Sampler, q critics.Func, observation *Node) *Node {
	checkCount("candidates", n)
	if n == 1 {
		return sampler.Sample(b, observation)
	}
	tiled := nn.Tile(observation, n)
	latents := sampler.Sample(b, tiled)
	return candidates.Top(1, n, latents, q(tiled, latents))
}

// Beam is Q-guided beam search (QGBS): Algorithm 2 of Ziakas, Russo and Bose, "Aligning Flow Map
// Policies with Optimal Q-Guidance", arXiv 2605.12416.
type Beam struct {
	// samples kept in each round (M)
	Width int `json:"width" toml:"width" min:"1" max:"32"`
	// children of each sample (B)
	Branches int `json:"branches" toml:"branches" min:"1" max:"32"`
	// rounds of branching (K)
	Rounds int `json:"rounds" toml:"rounds" min:"0" max:"16"`
	// how much of its parent a child keeps
	SNR float64 `json:"snr" toml:"snr" min:"0"`
	// length of the step up the critic's gradient
	Step float64 `json:"step" toml:"step" min:"0"`
}

// DefaultBeam is the paper's search.
func DefaultBeam() Beam {
	return Beam{
		Width:    4,
		Branches: 4,
		Rounds:   1,
		SNR:      1.5,
		Step:     0.3,
	}
}

// search returns one latent for each observation. Its q is a function of latents.
func (s Beam) search(b *nn.Builder, f FlowMap, q critics.Func, observation *Node) *Node {
	checkCount("samples in a beam", s.Width)
	checkCount("branches", s.Branches)
	checkCount("beam candidates", s.Width*s.Branches*max(s.Rounds, 1))
	forParents := nn.Tile(observation, s.Width)
	forChildren := nn.Tile(observation, s.Width*s.Branches)
	u := f.Sample(b, forParents)

	back := b.Full(s.SNR/(1+s.SNR), nn.Rows(forChildren), 1)
	for range s.Rounds {
		// Take each sample back towards noise in several ways, and finish each in one jump.
		copies := nn.Tile(u, s.Branches)
		children := f.Jump(b, forChildren, nn.Lerp(b.NormalLike(copies), copies, back), back, OnesLike(back))
		u = candidates.Top(s.Width, s.Width*s.Branches, children, q(forChildren, children))
		u = Add(u, MulScalar(q.UnitGradient(forParents, u), s.Step))
	}
	return candidates.Top(1, s.Width, u, q(forParents, u))
}

// Top keeps the m highest-scoring of each row's n samples, best first, as a constant.
// Samples, scores and the result are laid out as by nn.Tile.
//
// Deprecated: It is a detail of Stride's own methods. To act by the best of N, use Design.Act with ModeBest.
func Top(m, n int, samples, scores *Node) *Node { return candidates.Top(m, n, samples, scores) }

// SoftMean averages each row's n samples with the weights softmax(scores), as a constant.
// Samples and scores are laid out as by nn.Tile.
//
// Deprecated: It is a detail of Stride's own methods. Use nn.Untile and a Softmax over its first axis.
func SoftMean(n int, samples, scores *Node) *Node { return candidates.SoftMean(n, samples, scores) }
