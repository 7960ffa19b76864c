package policies

import (
	"encoding/json"
	"fmt"
	"slices"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
)

// The variables that hold the statistics of the observations that only critics see, each of shape [1, size].
const (
	CriticOnlyMean = "critic_only/mean"
	CriticOnlyStd  = "critic_only/std"
)

// CriticFeatures is what critics see: rows of the observations that are theirs alone, standardised, and then the
// policy's features. A critic gets only the newest of its own, whatever history the policy has.
func CriticFeatures(b *nn.Builder, criticOnly, features *Node) *Node {
	const furthest = 10 // standard deviations
	n := nn.Columns(criticOnly)
	scaled := Div(Sub(criticOnly, b.Variable(CriticOnlyMean, nil, 1, n)), b.Variable(CriticOnlyStd, nn.Fill(1), 1, n))
	return Concatenate([]*Node{ClipScalar(scaled, -furthest, furthest), features}, 1)
}

// supports says why the policy cannot act in a mode.
func (p *Policy) supports(mode Mode) error {
	if len(p.CriticOnly) > 0 && mode.NeedsCritic() {
		return fmt.Errorf("the mode %s needs its critics, and they read %q, which a policy does not observe",
			mode, p.CriticOnly[0].Name)
	}
	return p.Design.supports(mode)
}

// CriticSpec is the Spec with the observations that only its critics see.
func (p *Policy) CriticSpec() msgs.Spec {
	spec := p.Spec
	spec.Observation = slices.Concat(spec.Observation, p.CriticOnly)
	return spec
}

const criticOnlyKey = "critic_only"

func (p *Policy) decodeCriticOnly(text string) error {
	if text == "" {
		return nil
	}
	if err := json.Unmarshal([]byte(text), &p.CriticOnly); err != nil {
		return err
	}
	return p.CriticSpec().Validate()
}
