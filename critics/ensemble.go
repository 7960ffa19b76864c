// Package critics holds the value networks that methods learn, and their temporal-difference targets.
package critics

import (
	"fmt"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// Func scores actions. It takes normalised observations and actions in [-1, 1], one pair a row,
// and returns shape [rows, 1].
type Func func(observation, action *Node) *Node

// Aggregate names a way to merge an ensemble's values.
type Aggregate string

// The aggregates. Min is the pessimistic one of clipped double Q-learning.
const (
	Mean    Aggregate = "mean"
	Minimum Aggregate = "min"
)

// Of merges values of equal shape.
func (a Aggregate) Of(values []*Node) *Node {
	switch a {
	case Mean:
		return DivScalar(fold(Add, values), len(values))
	case Minimum:
		return fold(Min, values)
	}
	panic(fmt.Errorf("unknown aggregate %q", a))
}

func fold(op func(x, y *Node) *Node, values []*Node) *Node {
	result := values[0]
	for _, v := range values[1:] {
		result = op(result, v)
	}
	return result
}

// Head says what a Q network's outputs mean. The zero value is one output: Q itself.
type Head string

// The heads that describe the distribution of the return. Q is its mean.
const (
	Categorical Head = "categorical" // a logit for each atom of a Support
	Normal      Head = "normal"      // the mean, then the spread: see Moments
	Quantile    Head = "quantile"    // evenly spaced quantiles: see QuantileLoss
)

// Ensemble describes Q networks of one shape with independent weights.
type Ensemble struct {
	Net     nn.MLP `json:"net"`
	Members int    `json:"members"`
	Head    Head   `json:"head,omitempty"`
}

// Scope is the scope of all the members' variables.
func (e Ensemble) Scope() string { return e.Net.Name }

// Target describes the ensemble's slow copy.
func (e Ensemble) Target() Ensemble {
	e.Net = e.Net.Copy("target")
	return e
}

// UpdateTarget moves the slow copy the share tau of the way to the ensemble.
func (e Ensemble) UpdateTarget(b *nn.Builder, tau float64) {
	b.Polyak(e.Target().Scope(), e.Scope(), tau)
}

// Member describes one of the networks.
func (e Ensemble) Member(i int) nn.MLP {
	member := e.Net
	member.Name = fmt.Sprintf("%s/%d", e.Net.Name, i)
	return member
}

// Outputs returns each member's outputs, as its Head describes them.
func (e Ensemble) Outputs(b *nn.Builder, observation, action *Node) []*Node {
	input := Concatenate([]*Node{observation, action}, 1)
	outputs := make([]*Node, e.Members)
	for i := range outputs {
		outputs[i] = e.Member(i).Apply(b, input)
	}
	return outputs
}

// Values returns each member's Q, of shape [rows, 1].
func (e Ensemble) Values(b *nn.Builder, observation, action *Node) []*Node {
	values := e.Outputs(b, observation, action)
	for i, output := range values {
		switch e.Head {
		case "":
		case Categorical:
			values[i] = e.Support(b).Mean(Softmax(output, 1))
		case Normal:
			values[i], _ = Moments(output)
		case Quantile:
			values[i] = nn.RowMean(output)
		default:
			panic(fmt.Errorf("unknown critic head %q", e.Head))
		}
	}
	return values
}

// Q is the ensemble as one function.
func (e Ensemble) Q(b *nn.Builder, aggregate Aggregate) Func {
	return func(observation, action *Node) *Node { return aggregate.Of(e.Values(b, observation, action)) }
}

// UnitGradient returns the unit direction in which q rises fastest from each action, as a constant.
func (q Func) UnitGradient(observation, action *Node) *Node {
	return nn.UnitRows(nn.RowGradient(func(a *Node) *Node { return q(observation, a) }, action))
}

// Uphill is UnitGradient.
//
// Deprecated: Use UnitGradient.
func (q Func) Uphill(observation, action *Node) *Node { return q.UnitGradient(observation, action) }
