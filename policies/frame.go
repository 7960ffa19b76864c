package policies

import (
	"errors"
	"fmt"
	"slices"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
)

// The variables that hold the observation statistics, each of shape [1, Frame.Observations() * size].
const (
	ObservationMean = "observation/mean"
	ObservationStd  = "observation/std"
)

// Absolute is the Origin of an action element that is modelled as it is commanded.
const Absolute = -1

// maxHistory bounds the observations that a policy sees at once.
const maxHistory = 64

// Frame says how a policy's networks see the robot's observations and actions. Outside the policy,
// both are in robot units, and an action is an absolute command. In the zero Frame, networks see
// one observation, and model the action within the Spec's bounds.
type Frame struct {
	// History is how many consecutive observations the policy takes, the newest first. 0 means 1.
	History int `json:"history,omitempty"`
	// Floor and Ceiling, if set, clamp each element of an observation before anything else reads it.
	Floor   []float32 `json:"floor,omitempty"`
	Ceiling []float32 `json:"ceiling,omitempty"`
	// Encoder is set if the Spec has cameras. Their features follow the observation's.
	Encoder Encoder `json:"encoder,omitempty"`
	// Trunk identifies the frozen weights of EncoderResNet18. They are in the policy's file, but not its Tensors.
	Trunk string `json:"trunk,omitempty"`

	// Origins, if set, gives for each action element the observation element that it is modelled as
	// a move from, or Absolute. All the moves of a chunk start from the newest observation.
	Origins []int `json:"origins,omitempty"`
	// Low and High, if set, bound each of a chunk's moves or targets. Networks see them as -1 and 1.
	Low  []float32 `json:"low,omitempty"`
	High []float32 `json:"high,omitempty"`
}

// Observations is how many consecutive observations the policy takes.
func (f Frame) Observations() int { return max(f.History, 1) }

// Equal reports whether networks see the same in both frames.
func (f Frame) Equal(other Frame) bool {
	return f.Observations() == other.Observations() && slices.Equal(f.Origins, other.Origins) &&
		slices.Equal(f.Floor, other.Floor) && slices.Equal(f.Ceiling, other.Ceiling) &&
		slices.Equal(f.Low, other.Low) && slices.Equal(f.High, other.High) &&
		f.Encoder == other.Encoder && f.Trunk == other.Trunk
}

// Within returns the frame with its box spelled out, so that it no longer depends on the action's bounds.
func (f Frame) Within(action msgs.Fields, chunk int) Frame {
	if f.Low == nil {
		low, high := action.Bounds()
		f.Low, f.High = slices.Repeat(low, chunk), slices.Repeat(high, chunk)
	}
	return f
}

// Validate reports why the frame cannot be that of a policy with this Spec and chunk.
func (f Frame) Validate(spec msgs.Spec, chunk int) error {
	observation, action := spec.Observation.Size(), spec.Action.Size()
	if f.History < 0 || f.History > maxHistory {
		return fmt.Errorf("it has a history of %d observations; the limit is %d", f.History, maxHistory)
	}
	if len(spec.Cameras) > 0 && encoders[f.Encoder] == nil || len(spec.Cameras) == 0 && f.Encoder != "" {
		return fmt.Errorf("it has the encoder %.40q for %v", f.Encoder, spec.Cameras)
	}
	if (f.Encoder == EncoderResNet18) != (f.Trunk != "") {
		return fmt.Errorf("it has the trunk %.40q for the encoder %q", f.Trunk, f.Encoder)
	}
	if f.Origins != nil {
		outside := func(origin int) bool { return origin < Absolute || origin >= observation }
		if len(f.Origins) != action || slices.ContainsFunc(f.Origins, outside) || f.Low == nil {
			return errors.New("the origins of its moves do not fit the spec")
		}
	}
	if !isRange(f.Floor, f.Ceiling, observation) {
		return errors.New("its limits on observations do not fit the spec")
	}
	if !isRange(f.Low, f.High, chunk*action) {
		return errors.New("its box of actions does not fit the spec")
	}
	return nil
}

// isRange reports whether low and high are both nil, or else bound size elements.
func isRange(low, high []float32, size int) bool {
	if low == nil && high == nil {
		return true
	}
	if len(low) != size || len(high) != size {
		return false
	}
	for i := range low {
		if width := high[i] - low[i]; !(width > 0) || !finite.Is(width) {
			return false
		}
	}
	return true
}

// Observe is the input with a name that takes rows of observations, each with its history. It is nil if there
// are no fields, as for a robot with only cameras; so are its Features.
func (f Frame) Observe(b *nn.Builder, fields msgs.Fields, name string, rows int) *Node {
	if fields.Size() == 0 {
		return nil
	}
	return b.Input(name, rows, f.Observations()*fields.Size())
}

// Features maps rows of observations from robot units to what networks see: the newest one and its
// differences from the earlier ones, all standardised. A difference is small beside the reading
// itself, and would be lost on the reading's scale.
func (f Frame) Features(b *nn.Builder, observations *Node) *Node {
	if observations == nil {
		return nil
	}
	observations = f.clamp(b, observations)
	size := nn.Columns(observations) / f.Observations()
	newest := columns(observations, 0, size)
	parts := []*Node{newest}
	for past := 1; past < f.Observations(); past++ {
		parts = append(parts, Sub(newest, columns(observations, past*size, size)))
	}
	return Normalize(b, Concatenate(parts, 1))
}

func (f Frame) clamp(b *nn.Builder, observations *Node) *Node {
	if f.Floor == nil {
		return observations
	}
	n := f.Observations()
	return Min(Max(observations, b.Row(slices.Repeat(f.Floor, n))), b.Row(slices.Repeat(f.Ceiling, n)))
}

func columns(x *Node, first, count int) *Node {
	if count == nn.Columns(x) {
		return x
	}
	return Slice(x, AxisRange(), AxisRange(first, first+count))
}

// Normalize standardises each column by the stored statistics.
func Normalize(b *nn.Builder, observation *Node) *Node {
	n := nn.Columns(observation)
	return Div(Sub(observation, b.Variable(ObservationMean, nil, 1, n)), b.Variable(ObservationStd, nn.Fill(1), 1, n))
}

// Encode maps rows of action chunks from robot units into [-1, 1], given the observations that they answer.
func (f Frame) Encode(b *nn.Builder, fields msgs.Fields, observations, action *Node) *Node {
	chunk := nn.Columns(action) / fields.Size()
	if f.Origins != nil {
		action = Sub(action, f.origin(b, observations, chunk))
	}
	centre, halfRange := f.box(b, fields, chunk)
	return ClipScalar(Div(Sub(action, centre), halfRange), -1, 1)
}

// FromRobot is Encode in the zero Frame.
func FromRobot(b *nn.Builder, fields msgs.Fields, action *Node) *Node {
	return Frame{}.Encode(b, fields, nil, action)
}

// decode is the inverse of Encode. Its result is always within the fields' bounds.
func (f Frame) decode(b *nn.Builder, fields msgs.Fields, observations, action *Node) *Node {
	chunk := nn.Columns(action) / fields.Size()
	centre, halfRange := f.box(b, fields, chunk)
	action = Add(centre, Mul(halfRange, action))
	if f.Origins != nil {
		action = Add(action, f.origin(b, observations, chunk))
	}
	bounds := Frame{}.Within(fields, chunk)
	return Min(Max(action, b.Row(bounds.Low)), b.Row(bounds.High))
}

// decodeOne is decode for element i of one chunk, outside a graph and before the bounds. The box
// must be spelled out.
func (f Frame) decodeOne(observation []float32, i int, action float32) float32 {
	action = (f.Low[i]+f.High[i])/2 + (f.High[i]-f.Low[i])/2*action
	if f.Origins == nil || f.Origins[i%len(f.Origins)] == Absolute {
		return action
	}
	at := f.Origins[i%len(f.Origins)]
	if f.Floor == nil {
		return action + observation[at]
	}
	return action + min(max(observation[at], f.Floor[at]), f.Ceiling[at])
}

func (f Frame) box(b *nn.Builder, fields msgs.Fields, chunk int) (centre, halfRange *Node) {
	f = f.Within(fields, chunk)
	low, high := b.Row(f.Low), b.Row(f.High)
	return MulScalar(Add(low, high), 0.5), MulScalar(Sub(high, low), 0.5)
}

// origin is where each of a chunk's moves starts from, and 0 for an absolute element.
func (f Frame) origin(b *nn.Builder, observations *Node, chunk int) *Node {
	observations = f.clamp(b, observations)
	var parts []*Node
	for rest := f.Origins; len(rest) > 0; {
		if rest[0] == Absolute {
			parts, rest = append(parts, b.Full(0, nn.Rows(observations), 1)), rest[1:]
			continue
		}
		run := 1 // joints that stand in the same order take one slice
		for run < len(rest) && rest[run] == rest[0]+run {
			run++
		}
		parts, rest = append(parts, columns(observations, rest[0], run)), rest[run:]
	}
	return Concatenate(slices.Repeat([]*Node{Concatenate(parts, 1)}, chunk), 1)
}
