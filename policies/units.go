package policies

import (
	"slices"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
)

// The variables that hold the observation statistics, each of shape [1, size].
const (
	ObservationMean = "observation/mean"
	ObservationStd  = "observation/std"
)

// Normalize maps observations from robot units to the ones that networks see.
func Normalize(b *nn.Builder, observation *Node) *Node {
	n := nn.Columns(observation)
	return Div(Sub(observation, b.Variable(ObservationMean, nil, 1, n)), b.Variable(ObservationStd, nn.Fill(1), 1, n))
}

// FromRobot maps rows of actions, or of action chunks, from robot units into [-1, 1].
func FromRobot(b *nn.Builder, fields msgs.Fields, action *Node) *Node {
	low, high := bounds(b, fields, action)
	return ClipScalar(Div(Sub(action, centre(low, high)), halfRange(low, high)), -1, 1)
}

// toRobot is the inverse of FromRobot. Rounding never takes its result out of bounds.
func toRobot(b *nn.Builder, fields msgs.Fields, action *Node) *Node {
	low, high := bounds(b, fields, action)
	return Min(Max(Add(centre(low, high), Mul(halfRange(low, high), action)), low), high)
}

func centre(low, high *Node) *Node    { return MulScalar(Add(low, high), 0.5) }
func halfRange(low, high *Node) *Node { return MulScalar(Sub(high, low), 0.5) }

// bounds repeats the action's bounds for each step of a chunk.
func bounds(b *nn.Builder, fields msgs.Fields, action *Node) (low, high *Node) {
	lows, highs := fields.Bounds()
	chunk := nn.Columns(action) / len(lows)
	return b.Row(slices.Repeat(lows, chunk)), b.Row(slices.Repeat(highs, chunk))
}
