// Package candidates ranks and averages the several samples that a policy or a method draws for each row.
package candidates

import (
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// Top keeps the m highest-scoring of each row's n candidates, best first, as a constant.
// Candidates, scores and the result are laid out as by nn.Tile.
func Top(m, n int, candidates, scores *Node) *Node {
	candidates, scores = nn.Untile(candidates, n), nn.Untile(scores, n)
	index := Iota(scores.Graph(), scores.Shape(), 0)
	kept := make([]*Node, m)
	for i := range kept {
		best := Equal(scores, ReduceAndKeep(scores, ReduceMax, 0))
		first := ReduceAndKeep(Where(best, index, AddScalar(index, n)), ReduceMin, 0)
		chosen := LogicalAnd(best, Equal(index, first))
		// A NaN score equals nothing, so nothing is chosen, and 0/0 passes the NaN on to the guard.
		weight := ConvertDType(chosen, scores.DType())
		kept[i] = Div(ReduceSum(Mul(weight, candidates), 0), ReduceSum(weight, 0))
		scores = Where(chosen, ConstAs(scores, -math.MaxFloat32), scores)
	}
	return StopGradient(Concatenate(kept, 0))
}

// SoftMean averages each row's n candidates with the weights softmax(scores), as a constant.
// Candidates and scores are laid out as by nn.Tile.
func SoftMean(n int, candidates, scores *Node) *Node {
	return StopGradient(ReduceSum(Mul(Softmax(nn.Untile(scores, n), 0), nn.Untile(candidates, n)), 0))
}
