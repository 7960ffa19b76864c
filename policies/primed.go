package policies

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// Primed is a one-step sampler that starts from learned noise. A decoder turns normal codes into
// starting points, which choose among the modes, and a Gaussian explores around where each leads.
type Primed struct {
	Decoder nn.MLP   `json:"decoder"`
	Codes   int      `json:"codes"` // the size of the decoder's noise
	Student Gaussian `json:"student"`
}

func init() { RegisterSampler(Primed{}) }

// Kind implements Sampler.
func (Primed) Kind() string { return "primed" }

// Start draws a starting point for each row, as a constant.
func (p Primed) Start(b *nn.Builder, observation *Node) *Node {
	checkCount("codes", p.Codes)
	return StopGradient(p.Decoder.Apply(b, observation, b.Normal(nn.Rows(observation), p.Codes)))
}

// Sample implements Sampler.
func (p Primed) Sample(b *nn.Builder, observation *Node) *Node {
	u, _ := p.Student.Draw(b, SquashErf, observation, p.Start(b, observation))
	return u
}

// Centre implements Centred. The starting point is still random.
func (p Primed) Centre(b *nn.Builder, observation *Node) *Node {
	mean, _ := p.Student.Law(b, observation, p.Start(b, observation))
	return mean
}
