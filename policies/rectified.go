package policies

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// Rectified is a Flow that can also act in one Euler step. From any noise that step lands on the
// mean latent, so it suits a policy that has narrowed to one mode.
type Rectified struct{ Flow }

func init() { RegisterSampler(Rectified{}) }

// Kind implements Sampler.
func (Rectified) Kind() string { return "rectified" }

// Centre implements Centred. It takes the step from the likeliest noise, zero.
func (r Rectified) Centre(b *nn.Builder, observation *Node) *Node {
	r.Steps = 1
	return r.Map(b, observation, b.Full(0, nn.Rows(observation), r.Net.Out))
}
