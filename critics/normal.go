package critics

import (
	"fmt"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// Moments splits the output of a Normal head into the return's mean and standard deviation.
func Moments(output *Node) (mean, std *Node) {
	halves := Split(output, 1, 2)
	return halves[0], Softplus(halves[1])
}

// NormalLoss trains Normal heads as in Duan et al., "Distributional Soft Actor-Critic with Three
// Refinements", arXiv 2310.05858. Means learn from the expected target, and spreads from a drawn
// one. Its gradient alone has a meaning. Rate is that of each member's running mean spread.
func (e Ensemble) NormalLoss(b *nn.Builder, outputs []*Node, expected, drawn *Node, rate float64) *Node {
	const floor = 0.1
	losses := make([]*Node, len(outputs))
	for j, output := range outputs {
		mean, std := Moments(output)
		meanStd := b.RunningMean(fmt.Sprintf("running/%s/spread", e.Member(j).Name), rate, ReduceAllMean(std))
		deviation := Min(Abs(Sub(drawn, mean)), MulScalar(meanStd, 3))
		meanStep := Div(Sub(expected, mean), AddScalar(Square(std), floor))
		stdStep := Div(Sub(Square(deviation), Square(std)), AddScalar(Mul(std, Square(std)), floor))
		surrogate := Add(Mul(mean, StopGradient(meanStep)), Mul(std, StopGradient(stdStep)))
		losses[j] = Neg(Mul(AddScalar(Square(meanStd), floor), ReduceAllMean(surrogate)))
	}
	return Mean.Of(losses)
}

// DrawLowest returns, for each row, the lowest mean among Normal heads and a draw from that head.
func DrawLowest(b *nn.Builder, outputs []*Node) (mean, draw *Node) {
	mean, std := Moments(outputs[0])
	for _, output := range outputs[1:] {
		otherMean, otherStd := Moments(output)
		mean, std = Min(mean, otherMean), Where(LessThan(otherMean, mean), otherStd, std)
	}
	return mean, Add(mean, Mul(std, b.NormalLike(std)))
}
