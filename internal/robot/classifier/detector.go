package classifier

import (
	"fmt"
	"math"
	"slices"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
)

// Verdict is what a Detector makes of the observations so far.
type Verdict struct {
	Probability float64 // of the newest
	Success     bool
}

// Detector runs a Classifier on a robot's observations, one after another. It belongs to one goroutine.
type Detector struct {
	design  design
	rule    robot.SuccessRule
	binding msgs.Binding
	device  *nn.Device
	program *nn.Program

	now, before sight
	probability float64
	streak      int  // frames in a row at or over the threshold
	solved      bool // every frame of the episode has been
}

// NewDetector returns a Detector for observations that a Spec describes. Close it after use.
func (c *Classifier) NewDetector(spec msgs.Spec, rule robot.SuccessRule) (*Detector, error) {
	binding, err := c.design.bind(spec)
	if err != nil {
		return nil, inputerr.Errorf("the classifier does not fit: %w", err)
	}
	d := &Detector{design: c.design, rule: rule, binding: binding}
	if d.device, err = nn.OpenDevice("cpu", 1); err != nil {
		return nil, err
	}
	store := nn.NewStore(0)
	if err = store.Set(c.tensors); err == nil {
		store.Seal()
		d.program, err = d.device.Compile(store, func(b *nn.Builder) { b.Output("logit", c.design.logits(b, 1, 0)) })
	}
	if err != nil {
		d.device.Close()
		return nil, inputerr.Errorf("the classifier's weights do not fit its design: %w", err)
	}
	return d, nil
}

// Close frees the network.
func (d *Detector) Close() {
	d.program.Close()
	d.device.Close()
}

// Begin starts an episode. It can succeed only once it has looked unsolved, so that a scene which was
// not reset earns nothing.
func (d *Detector) Begin() { d.streak, d.solved, d.before.frames = 0, true, d.before.frames[:0] }

// See takes the next observation.
func (d *Detector) See(observation []float32, frames []msgs.Frame) (Verdict, error) {
	d.now.take(d.binding, observation, frames)
	if !d.repeats() {
		d.design.feed(d.program, 0, d.now, nil)
		if err := d.program.Run(); err != nil {
			return Verdict{}, fmt.Errorf("the classifier failed: %w", err)
		}
		d.probability = 1 / (1 + math.Exp(-float64(d.program.Output("logit")[0])))
		if math.IsNaN(d.probability) {
			d.probability = 0
		}
		if d.streak++; d.probability < d.rule.Threshold {
			d.streak, d.solved = 0, false
		}
	}
	d.now, d.before = d.before, d.now
	return Verdict{d.probability, d.streak >= d.rule.Frames && !d.solved}, nil
}

// repeats reports whether no camera has taken a picture since the last observation. A slow camera's one
// frame must not count as several.
func (d *Detector) repeats() bool {
	aged := func(now, before msgs.Frame) bool { return now.Age > before.Age && now.SamePicture(before) }
	return len(d.now.frames) > 0 && slices.EqualFunc(d.now.frames, d.before.frames, aged)
}
