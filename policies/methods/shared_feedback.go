package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// firstRows is the first n rows of a matrix.
func firstRows(x *Node, n int) *Node { return Slice(x, AxisRange(0, n)) }

// judged holds the settings of the methods that learn from an operator.
type judged struct {
	tuning
	// how tightly the policy is held to the reference, over all of replay
	Anchor float64 `toml:"anchor" min:"0"`
}

// train adds to a loss on the rows of feedback the anchor, on the other rows. Feedback covers few
// states, and nothing else would keep the policy as it was in the rest.
func (c *judged) train(u *Update, loss *Node) {
	others := AxisRangeToEnd(nn.Rows(u.Rating))
	drift := anywhere(u, Slice(u.Observation, others), Slice(u.Latent, others)).drift()
	u.Metric("drift", drift)
	c.tuning.train(u, Add(loss, MulScalar(drift, c.Anchor)), c.flow(u, tuned, u.Observation))
}

// softplus is log(1 + exp(x)), in a form that cannot overflow and has its true slope at 0.
func softplus(x *Node) *Node {
	top := StopGradient(MaxScalar(x, 0))
	return Add(top, Log(Add(Exp(Neg(top)), Exp(Sub(x, top)))))
}
