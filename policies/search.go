package policies

import (
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
)

// bestOf draws n latents for each observation and keeps the one that q, a function of latents,
// scores highest.
func bestOf(b *nn.Builder, n int, sampler Sampler, q critics.Func, observation *Node) *Node {
	checkCount("candidates", n)
	if n == 1 {
		return sampler.Sample(b, observation)
	}
	tiled := nn.Tile(observation, n)
	candidates := sampler.Sample(b, tiled)
	return Top(1, n, candidates, q(tiled, candidates))
}

// Top keeps the m highest-scoring of each row's n candidates, best first, as a constant.
// Candidates, scores and the result are laid out as by nn.Tile.
func Top(m, n int, candidates, scores *Node) *Node {
	candidates, scores = nn.Untile(candidates, n), nn.Untile(scores, n)
	index := Iota(scores.Graph(), scores.Shape(), 0)
	kept := make([]*Node, m)
	for i := range kept {
		best := Equal(scores, ReduceAndKeep(scores, ReduceMax, 0))
		first := ReduceAndKeep(Where(best, index, AddScalar(index, n)), ReduceMin, 0)
		chosen := LogicalAnd(best, Equal(index, first))
		// A NaN score equals nothing, so nothing is chosen, and 0/0 passes the NaN on to the guard.
		weight := ConvertDType(chosen, scores.DType())
		kept[i] = Div(ReduceSum(Mul(weight, candidates), 0), ReduceSum(weight, 0))
		scores = Where(chosen, ConstAs(scores, -math.MaxFloat32), scores)
	}
	return StopGradient(Concatenate(kept, 0))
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
func DefaultBeam() Beam { return Beam{Width: 4, Branches: 4, Rounds: 1, SNR: 1.5, Step: 0.3} }

// search returns one latent for each observation. Its q is a function of latents.
func (s Beam) search(b *nn.Builder, f FlowMap, q critics.Func, observation *Node) *Node {
	checkCount("samples in a beam", s.Width)
	checkCount("branches", s.Branches)
	checkCount("beam candidates", s.Width*s.Branches*max(s.Rounds, 1))
	parentsSee, childrenSee := nn.Tile(observation, s.Width), nn.Tile(observation, s.Width*s.Branches)
	u := f.Sample(b, parentsSee)

	back := b.Full(s.SNR/(1+s.SNR), nn.Rows(childrenSee), 1)
	for range s.Rounds {
		// Take each sample back towards noise in several ways, and finish each in one jump.
		copies := nn.Tile(u, s.Branches)
		children := f.Jump(b, childrenSee, nn.Lerp(b.NormalLike(copies), copies, back), back, OnesLike(back))
		u = Top(s.Width, s.Width*s.Branches, children, q(childrenSee, children))
		u = Add(u, MulScalar(q.Uphill(parentsSee, u), s.Step))
	}
	return Top(1, s.Width, u, q(parentsSee, u))
}

// SoftMean averages each row's n candidates with the weights softmax(scores), as a constant.
// Candidates and scores are laid out as by nn.Tile.
func SoftMean(n int, candidates, scores *Node) *Node {
	return StopGradient(ReduceSum(Mul(Softmax(nn.Untile(scores, n), 0), nn.Untile(candidates, n)), 0))
}
