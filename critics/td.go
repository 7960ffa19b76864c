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

// LambdaReturns gives each row of a rollout its lambda-return, as a constant:
//
//	G = reward + discount ((1-lambda) next + lambda G')
//
// where G' belongs to the same environment's following step, envs rows further down. Where an
// episode has ended, and at the rollout's last step, G' is next.
func LambdaReturns(reward, discount, ended, next *Node, lambda float64, envs int) *Node {
	rows := nn.Rows(reward)
	ahead := func(x *Node, n int) *Node { // the row n further down, or 0
		if n >= rows {
			return ZerosLike(x)
		}
		return Concatenate([]*Node{Slice(x, AxisRange(n)), ZerosLike(Slice(x, AxisRange(0, n)))}, 0)
	}
	carry := Mul(MulScalar(discount, lambda), Mul(OneMinus(ended), ahead(OnesLike(ended), envs)))
	sum := Add(reward, Mul(Sub(discount, carry), next))

	// G = sum + carry G'. Each round puts that equation into itself, and so doubles its reach.
	for reach := envs; reach < rows; reach *= 2 {
		sum, carry = Add(sum, Mul(carry, ahead(sum, reach))), Mul(carry, ahead(carry, reach))
	}
	return StopGradient(sum)
}
