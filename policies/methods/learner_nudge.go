package methods

import (
	"math"
	"slices"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// A good demonstrator never strays, so the data does not show how to come back, and a clone's small
// errors add up. Nudging makes such examples. It moves a row's joints a little, moves the rest of the
// observation as the joints would, and bends the row's chunk so that it rejoins the demonstration.
//
// How the rest follows the joints is learned from the same rows, as a matrix J that depends on the
// observation: o' - o = J((o + o') / 2) (q' - q). So the tool's distance from an object changes, and the
// object's position does not, unless it is being held. Compare Ke et al., "CCIL", arXiv 2310.12972.

const (
	jacobianScope = "jacobian"
	// nudgeLeft is the share of a nudge that is left at the end of a chunk.
	nudgeLeft = 0.1
	// nudgeReach keeps a nudged action away from the box's ends, where its latent would be huge.
	nudgeReach = 0.93
)

// nudge shifts the update's observations, and returns the function that bends a chunk to match.
func (l *Learner) nudge(u *Update) (bend func(action *Node) *Node) {
	c, frame, rows := l.algorithm.common(), l.state.Frame, nn.Rows(u.Action)
	if c.Nudge == 0 || frame.Origins == nil {
		return func(action *Node) *Node { return action }
	}
	// Each row has a size of its own, so that some are hardly moved.
	size := len(frame.Origins)
	reach := func(i int) float32 { return (frame.High[i] - frame.Low[i]) / 2 }
	nudges := Mul(u.Normal(rows, size), MulScalar(u.Uniform(rows, 1), 2*c.Nudge))
	units, bends := make([]float32, size), make([]float32, c.Chunk*size)
	for i := range bends {
		if j := i % size; frame.Origins[j] != policies.Absolute {
			// A stiff servo stays so near its target that the first step's moves understate the motion.
			units[j] = max(reach(j), reach(len(bends)-size+j)/5)
			left := float32(math.Pow(nudgeLeft, float64(i/size+1)/float64(c.Chunk)))
			bends[i] = (left - 1) * units[j] / reach(i)
		}
	}
	u.Observation = Add(u.Observation, l.observedShift(u, nudges, u.Row(units)))

	bent := Mul(Concatenate(slices.Repeat([]*Node{nudges}, c.Chunk), 1), u.Row(bends))
	return func(action *Node) *Node {
		return Min(Max(Add(action, bent), MinScalar(action, -nudgeReach)), MaxScalar(action, nudgeReach))
	}
}

// observedShift is what some nudges, in the given units, add to the normalised observations. It also trains J.
func (l *Learner) observedShift(u *Update, nudges, units *Node) *Node {
	origins, fields := l.state.Frame.Origins, l.setup.Spec.Observation
	rows, width, size := nn.Rows(u.Observation), nn.Columns(u.Observation), len(origins)

	// Speeds and the differences within a history say how the robot moves, which a nudge leaves alone.
	var static []float32
	for _, field := range fields {
		static = append(static, slices.Repeat([]float32{1}, field.Size())...)
		if joints.IsSpeed(field) {
			clear(static[len(static)-field.Size():])
		}
	}
	sensed := l.state.Frame.Observations() * len(static)
	static = append(static, make([]float32, sensed-len(static))...)
	static = append(static, slices.Repeat([]float32{1}, width-sensed)...) // what cameras see follows the joints too
	follows, picks := slices.Clone(static), make([]float32, size*width)
	for j, origin := range origins {
		if origin != policies.Absolute {
			follows[origin], picks[j*width+origin] = 0, 1
		}
	}
	times := func(joints, matrix *Node) *Node { return ReduceSum(Mul(Reshape(joints, rows, size, 1), matrix), 1) }
	pick, std := Reshape(u.Row(picks), 1, size, width), u.Variable(policies.ObservationStd, nn.Fill(1), 1, sensed)
	if width > sensed {
		std = Concatenate([]*Node{std, u.Full(1, 1, width-sensed)}, 1)
	}
	shift := Div(times(Mul(nudges, units), pick), std)
	if slices.Max(follows) == 0 {
		return shift
	}

	net := nn.MLP{Name: jacobianScope, Hidden: []int{64}, Out: size * width, Activation: nn.GELU, OutScale: 0.1}
	predict := func(at, change *Node) *Node {
		jacobian := Reshape(net.Apply(u.Builder, Mul(at, u.Row(static))), rows, size, width)
		joints := ReduceSum(Mul(Reshape(change, rows, 1, width), pick), 2)
		return Mul(times(joints, jacobian), u.Row(follows))
	}
	followed := StopGradient(predict(u.Observation, shift))
	change := Sub(u.Next, u.Observation)
	residual := Sub(predict(MulScalar(Add(u.Observation, u.Next), 0.5), change), Mul(change, u.Row(follows)))
	// An absolute error, since things also move for other reasons: they fall, or are knocked.
	u.Minimize("jacobian_loss", ReduceAllMean(Sqrt(AddScalar(Square(residual), 1e-4))), jacobianScope)
	return Add(shift, followed)
}
