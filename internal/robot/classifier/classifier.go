// Package classifier learns from an operator's marks to tell a success from what a robot sees, as in
// Luo et al., "Precise and Dexterous Robotic Manipulation via Human-in-the-Loop Reinforcement Learning",
// arXiv 2410.21845.
package classifier

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/compute/pixels"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/safetensors"
	"github.com/stride-rl/stride/internal/system/atomicfile"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

const (
	formatName, formatVersion = "stride-classifier", 1

	headScope               = "head"
	stateInput, frameInputs = "state", "camera/"
)

// Classifier is a network that gives the probability that one observation shows a success.
type Classifier struct {
	design  design
	tensors map[string]nn.Tensor
}

// design is what a Classifier looks at, and with which network.
type design struct {
	State   msgs.Fields      `json:"state,omitempty"`
	Cameras msgs.Cameras     `json:"cameras,omitempty"`
	Encoder policies.Encoder `json:"encoder,omitempty"`
	Hidden  []int            `json:"hidden"`
}

// Load reads a classifier's file. If there is none, the error wraps fs.ErrNotExist.
func Load(path string) (*Classifier, error) {
	file, err := safetensors.ReadFile(path)
	if err != nil {
		return nil, inputerr.Errorf("cannot load the classifier: %w", err)
	}
	c, err := decode(file)
	if err != nil {
		return nil, inputerr.Errorf("cannot load the classifier: %s: %w", path, err)
	}
	return c, nil
}

func decode(file []byte) (*Classifier, error) {
	c := new(Classifier)
	var err error
	c.tensors, err = safetensors.Decode[nn.Tensor](file, func(metadata map[string]string) error {
		if err := safetensors.CheckFormat(metadata, formatName, formatVersion); err != nil {
			return err
		}
		err := json.Unmarshal([]byte(metadata["design"]), &c.design)
		if err == nil {
			err = c.design.validate()
		}
		if err != nil {
			return fmt.Errorf("its design is damaged: %w", err)
		}
		return nil
	})
	for _, tensor := range c.tensors {
		if !finite.All(tensor.Data) {
			return nil, errors.New("its weights are not finite")
		}
	}
	return c, err
}

// Save replaces the file at path atomically.
func (c *Classifier) Save(path string) error {
	text, err := json.Marshal(c.design)
	if err != nil {
		return err
	}
	metadata := map[string]string{"format": formatName, "version": strconv.Itoa(formatVersion), "design": string(text)}
	return atomicfile.WriteBytes(path, safetensors.Encode(metadata, c.tensors))
}

// Fits says why a robot, or a data set, lacks something that the classifier looks at.
func (c *Classifier) Fits(spec msgs.Spec) error {
	_, err := c.design.bind(spec)
	return err
}

// spec has an action only because every Spec needs one.
func (d design) spec() msgs.Spec {
	action := msgs.Field{Name: "none", Shape: []int{1}, Type: msgs.Float32, Low: []float32{0}, High: []float32{1}}
	return msgs.Spec{Observation: d.State, Cameras: d.Cameras, Action: msgs.Fields{action}}
}

func (d design) validate() error {
	if err := d.spec().Validate(); err != nil {
		return err
	}
	return policies.Frame{Encoder: d.Encoder}.Validate(d.spec(), 1)
}

func (d design) bind(robot msgs.Spec) (msgs.Binding, error) {
	ours := d.spec()
	robot.Action = ours.Action
	return ours.Bind(robot)
}

// logits gives the log-odds of success for each row. Noise is added to the standardised state.
func (d design) logits(b *nn.Builder, rows int, noise float64) *Node {
	frame := policies.Frame{Encoder: d.Encoder}
	var features []*Node
	if state := frame.Features(b, frame.Observe(b, d.State, stateInput, rows)); state != nil {
		if noise > 0 {
			state = Add(state, MulScalar(b.NormalLike(state), noise))
		}
		features = append(features, state)
	}
	if seen := frame.See(b, d.Cameras, frameInputs, rows); seen != nil {
		features = append(features, seen)
	}
	return nn.MLP{Name: headScope, Hidden: d.Hidden, Out: 1, Activation: nn.GELU, LayerNorm: true}.Apply(b, features...)
}

// sight is the part of an observation that a classifier looks at, in its own order.
type sight struct {
	state  []float32
	frames []msgs.Frame
}

// take fills the sight from a robot's observation. It reuses its memory.
func (s *sight) take(binding msgs.Binding, observation []float32, frames []msgs.Frame) {
	s.state, s.frames = s.state[:0], s.frames[:0]
	for _, at := range binding.Observation {
		s.state = append(s.state, observation[at])
	}
	for _, at := range binding.Cameras {
		s.frames = append(s.frames, frames[at])
	}
}

// feed writes a sight into a row of a program's inputs. Shift, if given, draws how far to move each view.
func (d design) feed(p *nn.Program, row int, s sight, shift func() int) {
	copy(p.Input(stateInput)[row*len(s.state):], s.state)
	for i, c := range d.Cameras {
		var dx, dy int
		if shift != nil {
			dx, dy = shift(), shift()
		}
		pixels.Stack(p.Input(frameInputs + c.Name)[row*c.Size():][:c.Size()], c, 0, s.frames[i].Pixels(), dx, dy)
	}
}
