package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// firstRows is the first n rows of a matrix.
func firstRows(x *Node, n int) *Node { return Slice(x, AxisRange(0, n)) }

// operatorFeedback holds the settings of the methods that learn from an operator.
type operatorFeedback struct {
	tuning
	// weight of the penalty on leaving the reference policy, over all of replay
	Anchor float64 `toml:"anchor" min:"0"`
}

// train adds anchor |v - v_ref|^2, on the other rows, to a loss on the rows of feedback. Feedback covers few
// states, and nothing else would keep the policy as it was in the rest.
func (c *operatorFeedback) train(u *Update, loss *Node) {
	others := AxisRangeToEnd(nn.Rows(u.Rating))
	divergence := velocitiesAtRandom(u, Slice(u.Observation, others), Slice(u.Latent, others)).divergence()
	u.Metric("drift", divergence)
	c.tuning.train(u, Add(loss, MulScalar(divergence, c.Anchor)), c.flow(u, tuned, u.Observation))
}

// softplus is log(1 + exp(x)), in a form that cannot overflow and has its true slope at 0.
func softplus(x *Node) *Node {
	top := StopGradient(MaxScalar(x, 0))
	return Add(top, Log(Add(Exp(Neg(top)), Exp(Sub(x, top)))))
}
