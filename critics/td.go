package critics

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// Target is the n-step target y = reward + discount * next, as a constant. As in msgs.Batch,
// reward is the discounted sum over n steps, and discount is gamma^n, or 0 after a termination.
func Target(reward, discount, next *Node) *Node {
	return StopGradient(Add(reward, Mul(discount, next)))
}

// SquaredError is the mean of (Q_j - y)^2 over rows and members.
func SquaredError(values []*Node, y *Node) *Node {
	losses := make([]*Node, len(values))
	for j, q := range values {
		losses[j] = nn.MeanSquare(Sub(q, y))
	}
	return Mean.Of(losses)
}
