package policies

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// Edited is a many-step flow whose action a Gaussian then moves, by at most Scale in each component.
// See Li and Levine, "Q-learning with Adjoint Matching".
type Edited struct {
	Flow Flow `json:"flow"`
	// Edit sees the observation and the flow's action. The tanh of its draw is the move, in units of Scale.
	Edit  Gaussian `json:"edit"`
	Scale float64  `json:"scale"`
	// Squash is the policy's. Scale is a distance between actions, not latents.
	Squash Squash `json:"squash"`
}

func init() { RegisterSampler(Edited{}) }

// Kind implements Sampler.
func (Edited) Kind() string { return "edited" }

// Draw returns actions whose gradient reaches the edit alone, and the log density of each edit.
func (e Edited) Draw(b *nn.Builder, observation *Node) (action, logDensity *Node) {
	base := e.base(b, observation)
	edit, logDensity := e.Edit.Draw(b, SquashTanh, observation, base)
	return e.move(base, edit), logDensity
}

// Sample implements Sampler.
func (e Edited) Sample(b *nn.Builder, observation *Node) *Node {
	action, _ := e.Draw(b, observation)
	return e.Squash.Invert(action)
}

// Centre implements Centred. The flow's action is still random.
func (e Edited) Centre(b *nn.Builder, observation *Node) *Node {
	base := e.base(b, observation)
	mean, _ := e.Edit.Law(b, observation, base)
	return e.Squash.Invert(e.move(base, mean))
}

func (e Edited) base(b *nn.Builder, observation *Node) *Node {
	return StopGradient(e.Squash.Apply(e.Flow.Sample(b, observation)))
}

func (e Edited) move(base, edit *Node) *Node {
	return ClipScalar(Add(base, MulScalar(Tanh(edit), e.Scale)), -1, 1)
}
