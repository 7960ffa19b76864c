package critics

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// QuantileLoss is the quantile Huber loss of Dabney et al., arXiv 1710.10044. Of m columns of
// quantiles, column i learns the level (i + 1/2) / m. The returns are one column of samples, any
// number for each row, laid out as by nn.Tile. Errors within kappa are squared.
func QuantileLoss(b *nn.Builder, quantiles, returns *Node, kappa float64) *Node {
	levels := make([]float32, nn.Columns(quantiles))
	for i := range levels {
		levels[i] = (float32(i) + 0.5) / float32(len(levels))
	}
	residual := Sub(StopGradient(returns), nn.Tile(quantiles, nn.Rows(returns)/nn.Rows(quantiles)))
	weight := StopGradient(Abs(Sub(b.Row(levels), NonNegativeIndicator(Neg(residual)))))
	size := Abs(residual)
	within := MinScalar(size, kappa)
	return ReduceAllMean(Mul(weight, Mul(within, Sub(size, MulScalar(within, 0.5)))))
}
