package policies

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/msgs"
)

// DialDeradiff names the dial that goes from a reference policy, at 0, to the tuned ones, at 1.
const DialDeradiff = "deradiff"

// What a Steering's Steps and MaxStray are if they are left at 0.
const (
	DefaultMixSteps = 16
	DefaultMaxStray = 0.15
)

const maxBlend = 16

// Steering describes a mixture of related policies, which dials adjust with no training. It follows
// Manujith et al., "DeRaDiff: Denoising Time Realignment of Diffusion Models", arXiv 2601.20198, and
// Cheng et al., "Diffusion Blend", arXiv 2505.18547. With the dial d and the weights w,
//
//	v = (1-d) v_reference + d sum_i w_i v_i
type Steering struct {
	// Reference, if set, is the policy that the others were tuned from. It brings DialDeradiff.
	Reference *Policy
	// Either Tuned is set, or else Blend, where each name is also that of a dial: its policy's weight.
	Tuned *Policy
	Blend map[string]*Policy
	// Dials says where dials start, each from 0 to 1. Without an entry, DialDeradiff starts at 1, and
	// the weights share what the others leave of 1.
	Dials map[string]float64

	Mix Mix
	// Steps is the number of Euler steps under MixVelocities.
	Steps int
	// MaxStray is how far the mixture may be from the nearest of its policies, in half-ranges of any
	// action value. Beyond it they disagree on the way to go, and one acts alone. 2 is no limit.
	MaxStray float64
}

// Mix names what is mixed.
type Mix string

// The ways to mix. The zero value is MixAuto.
const (
	MixAuto       Mix = "auto"       // the first of the others that every policy allows
	MixVelocities Mix = "velocities" // at each step of a flow, which keeps the modes apart
	MixGaussians  Mix = "gaussians"  // the product of normal laws, each to the power of its weight
	MixOutputs    Mix = "outputs"    // each policy's own latent, for one shared noise
)

// Steered reports whether there is more than one policy.
func (s Steering) Steered() bool { return s.Reference != nil || len(s.Blend) > 0 }

// Lead is the policy that stands for them all: Tuned, or else the first by name of Blend.
func (s Steering) Lead() *Policy {
	if len(s.Blend) == 0 {
		return s.Tuned
	}
	return s.Blend[s.names()[0]]
}

func (s Steering) names() []string { return slices.Sorted(maps.Keys(s.Blend)) }

// Start lists the dials where they start: DialDeradiff, then the weights by name, which add up to 1.
func (s Steering) Start() ([]msgs.Dial, error) {
	var dials []msgs.Dial
	known := s.names()
	if s.Reference != nil {
		value, given := s.Dials[DialDeradiff]
		if !given {
			value = 1
		}
		dials, known = append(dials, msgs.Dial{Name: DialDeradiff, Value: float32(value)}), append(known, DialDeradiff)
	}
	for _, name := range slices.Sorted(maps.Keys(s.Dials)) {
		switch value := s.Dials[name]; {
		case name == DialDeradiff && s.Reference == nil:
			return nil, inputerr.Errorf("the dial %s needs a reference policy", name)
		case !slices.Contains(known, name):
			return nil, inputerr.Errorf("there is no dial %q%s", name, suggest.Hint(name, known))
		case !(value >= 0 && value <= 1):
			return nil, inputerr.Errorf("the dial %s must be from 0 to 1, not %v", name, value)
		}
	}
	weights, err := s.startWeights()
	return append(dials, weights...), err
}

func (s Steering) startWeights() ([]msgs.Dial, error) {
	sum, open := 0.0, 0.0
	for _, name := range s.names() {
		if value, given := s.Dials[name]; given {
			sum += value
		} else {
			open++
		}
	}
	rest := min(open, 1) * max(1-sum, 0)
	if len(s.Blend) > 0 && sum+rest == 0 {
		return nil, errNoWeight
	}
	var weights []msgs.Dial
	for _, name := range s.names() {
		value, given := s.Dials[name]
		if !given {
			value = rest / open
		}
		weights = append(weights, msgs.Dial{Name: name, Value: float32(value / (sum + rest))})
	}
	return weights, nil
}

var errNoWeight = inputerr.Errorf("at least one weight of a blend must be above 0")

// named is a policy, and what messages call it.
type named struct {
	name string
	*Policy
}

// members lists the reference, if there is one, and then the tuned policies in the dials' order.
func (s Steering) members() []named {
	var all []named
	if s.Reference != nil {
		all = append(all, named{"the reference", s.Reference})
	}
	if s.Tuned != nil {
		all = append(all, named{"the tuned policy", s.Tuned})
	}
	for _, name := range s.names() {
		all = append(all, named{name, s.Blend[name]})
	}
	return all
}

func (s Steering) check() error {
	switch _, taken := s.Blend[DialDeradiff]; {
	case (s.Tuned == nil) == (len(s.Blend) == 0):
		return errors.New("steering takes either one tuned policy or a blend")
	case len(s.Blend) == 1 || len(s.Blend) > maxBlend:
		return fmt.Errorf("a blend takes 2 to %d policies, not %d", maxBlend, len(s.Blend))
	case taken:
		return fmt.Errorf("a policy of a blend cannot be called %s, as that dial is", DialDeradiff)
	case s.Steps < 0 || s.Steps > maxCount:
		return fmt.Errorf("mixing takes 1 to %d steps, not %d", maxCount, s.Steps)
	case !(s.MaxStray >= 0):
		return fmt.Errorf("the limit on straying must be above 0, not %v", s.MaxStray)
	}
	all := s.members()
	for _, other := range all[1:] {
		if err := all[0].MixesWith(other.Policy); err != nil {
			return fmt.Errorf("%s and %s do not belong together: %w", all[0].name, other.name, err)
		}
	}
	return nil
}

// MixesWith says why two policies cannot be steered between, or returns nil.
func (p *Policy) MixesWith(other *Policy) error {
	binding, err := p.Spec.Bind(other.Spec)
	if err != nil {
		return inputerr.Errorf("they are for different robots: taking the second for the robot, %w", err)
	}
	frame, otherFrame := p.Frame.Within(p.Spec.Action, p.Chunk), other.Frame.Within(other.Spec.Action, other.Chunk)
	same := func(name string) bool { return slices.Equal(p.Tensors[name].Data, other.Tensors[name].Data) }
	const remedy = "tune one from the other, or both from one policy, with `stride train --from`"
	inOrder := slices.IsSorted(binding.Observation) && slices.IsSorted(binding.Action)
	switch {
	case !inOrder || len(binding.Observation) != other.Spec.Observation.Size():
		return inputerr.Errorf("they do not have the same fields and joints in the same order")
	case !slices.Equal(p.Spec.Cameras, other.Spec.Cameras):
		return inputerr.Errorf("one sees %v, and the other %v", p.Spec.Cameras, other.Spec.Cameras)
	case p.Chunk != other.Chunk:
		return inputerr.Errorf("their chunks have %d and %d actions", p.Chunk, other.Chunk)
	case !slices.Equal(frame.Low, otherFrame.Low) || !slices.Equal(frame.High, otherFrame.High):
		return inputerr.Errorf("their actions have different bounds: %v to %v, and %v to %v",
			frame.Low, frame.High, otherFrame.Low, otherFrame.High)
	case p.Design.Squash != other.Design.Squash:
		return inputerr.Errorf("their squashes are %s and %s", p.Design.Squash, other.Design.Squash)
	case !same(ObservationMean) || !same(ObservationStd) || !frame.Equal(otherFrame):
		return inputerr.Errorf("they standardise observations differently, so they began on different data; %s", remedy)
	case p.Lineage() != other.Lineage():
		return inputerr.Errorf("they descend from different runs; %s", remedy)
	}
	return nil
}

// mix settles what is mixed, for policies that act as the options say.
func (s Steering) mix(options ActorOptions) (Mix, error) {
	asked, ways := cmp.Or(s.Mix, MixAuto), []Mix{MixVelocities, MixGaussians, MixOutputs}
	if asked != MixAuto && !slices.Contains(ways, asked) {
		return "", fmt.Errorf("unknown mix %q: use auto, velocities, gaussians or outputs", asked)
	}
	all := s.members()
	for _, way := range ways {
		unfit := slices.IndexFunc(all, func(m named) bool { return !m.allows(way, m.rule(options)) })
		if unfit < 0 && (asked == MixAuto || asked == way) {
			return way, nil
		}
		if m := all[max(unfit, 0)]; asked == way {
			return "", fmt.Errorf("%s (%s, acting by %s) has no %s that describe what it does: leave the mix at auto",
				m.name, m.Method, m.rule(options).Mode, way)
		}
	}
	return MixOutputs, nil
}

func (p *Policy) allows(mix Mix, rule Rule) bool {
	if mix == MixOutputs {
		return true
	}
	if mix == MixGaussians {
		_, normal := p.Design.Sampler.(Gaussian)
		return normal && !rule.Noisy && (rule.Mode == ModeSample || rule.Mode == ModeCentre)
	}
	field, is := p.Design.Sampler.(velocityField)
	return is && field.describesPolicy() && !rule.Noisy && rule.Mode == ModeSample
}
