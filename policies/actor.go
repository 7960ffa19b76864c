package policies

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/compute/pixels"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
)

// defaultCandidates is the N of best-of-N for a policy whose own rule has none.
const defaultCandidates = 16

// ActorOptions says how to run a policy. The zero value acts for one robot, on the calling thread.
type ActorOptions struct {
	Device *nn.Device
	// Rows is how many observations each call takes. 0 means 1.
	Rows int
	// Explore acts as the method does while it gathers experience.
	Explore bool
	// Mode, if set, replaces the policy's own.
	Mode Mode
	Seed uint64
}

// Actor runs a policy. It is not safe for concurrent use.
type Actor struct {
	policy    Policy // without its tensors
	tensors   []string
	store     *nn.Store
	program   *nn.Program
	ownDevice *nn.Device

	rows                        int
	observation, action, latent []float32
	images                      [][]float32 // for each camera
}

// NewActor compiles a policy. The Actor keeps its own copy of the weights.
func NewActor(p *Policy, options ActorOptions) (*Actor, error) {
	if err := p.supports(p.rule(options).Mode); err != nil {
		return nil, inputerr.Errorf("the %s policy cannot act: %w", p.Method, err)
	}
	if err := p.Frame.Validate(p.Spec, p.Chunk); err != nil {
		return nil, inputerr.Errorf("the frame of the %s policy is damaged: %w", p.Method, err)
	}
	store, err := p.Frame.newStore()
	if err != nil {
		return nil, inputerr.Errorf("the %s policy cannot act: %w", p.Method, err)
	}
	a := &Actor{policy: *p, tensors: slices.Collect(maps.Keys(p.Tensors)), store: store}
	a.policy.Tensors = nil
	if err := a.setWeights(p); err != nil {
		return nil, err
	}
	a.store.Seal()

	if options.Device == nil {
		if a.ownDevice, err = nn.OpenDevice("cpu", 1); err != nil {
			return nil, err
		}
		options.Device = a.ownDevice
	}
	if a.program, err = options.Device.Compile(a.store, func(b *nn.Builder) { p.build(b, options) }); err != nil {
		a.Close()
		return nil, inputerr.Errorf("the %s policy cannot act: %w", p.Method, err)
	}
	a.observation = a.program.Input("observation")
	a.rows = max(options.Rows, 1)
	for _, c := range p.Spec.Cameras {
		a.images = append(a.images, a.program.Input(cameraInput+c.Name))
	}
	a.action = a.program.Output("action")
	a.latent = a.program.Output("latent")
	a.Seed(options.Seed)
	return a, nil
}

// rule is how the policy acts under the options.
func (p *Policy) rule(options ActorOptions) Rule {
	rule := p.Design.Exploit
	if options.Explore {
		rule = p.Design.Explore
	}
	rule.Mode = cmp.Or(options.Mode, rule.Mode)
	rule.Candidates = cmp.Or(rule.Candidates, defaultCandidates)
	return rule
}

// build makes the graph from observations to actions, both in robot units.
func (p *Policy) build(b *nn.Builder, options ActorOptions) {
	rows := max(options.Rows, 1)
	observations := p.Frame.Observe(b, p.Spec.Observation, "observation", rows)
	parts := []*graph.Node{p.Frame.Features(b, observations), p.Frame.See(b, p.Spec.Cameras, cameraInput, rows)}
	features := graph.Concatenate(slices.DeleteFunc(parts, func(part *graph.Node) bool { return part == nil }), 1)
	action, latent := p.Design.Act(b, p.rule(options), features)
	if got, want := nn.Columns(action), p.Chunk*p.Spec.Action.Size(); got != want {
		panic(fmt.Errorf("its network gives %d values, but its spec and chunk need %d", got, want))
	}
	b.Output("action", p.Frame.decode(b, p.Spec.Action, observations, action))
	b.Output("latent", latent)
	b.Output("features", features)
}

// Act writes Chunk consecutive actions for each observation, in robot units and within the
// Spec's bounds. An observation that holds a NaN gives NaN. On the cpu device it does not allocate.
//
// A policy with a history takes, for each robot, the observations of its last Frame.History control
// periods, the newest first. Given only one, it takes the robot to have been standing still.
func (a *Actor) Act(observation, action []float32) error {
	return a.ActFrames(observation, nil, action)
}

// ActFrames is Act for a policy with cameras. Each observation, of a history too, comes with one frame of
// each of them, in the order of the policy's Spec.
func (a *Actor) ActFrames(observation []float32, frames []msgs.Frame, action []float32) error {
	if err := a.see(frames); err != nil {
		return err
	}
	return a.act(observation, action, (*nn.Program).Run)
}

func (a *Actor) see(frames []msgs.Frame) error {
	cameras, history := a.policy.Spec.Cameras, a.policy.Frame.Observations()
	alone := len(frames) == a.rows*len(cameras)
	if !alone && len(frames) != a.rows*history*len(cameras) {
		return fmt.Errorf("the policy sees %v, so ActFrames needs %d frames, not %d",
			cameras, a.rows*history*len(cameras), len(frames))
	}
	for moment := range a.rows * history {
		row, at := moment/history, moment
		if alone {
			at = row
		}
		together := frames[at*len(cameras):][:len(cameras)]
		if err := cameras.Check(together); err != nil {
			return fmt.Errorf("the policy was given %w", err)
		}
		for i, c := range cameras {
			size := history * c.Size()
			pixels.Stack(a.images[i][row*size:][:size], c, moment%history, together[i].Pixels(), 0, 0)
		}
	}
	return nil
}

// ActWithNoise is Act with given standard normal noise, NoiseSize values of it.
func (a *Actor) ActWithNoise(observation, noise, action []float32) error {
	return a.ActFramesWithNoise(observation, nil, noise, action)
}

// ActFramesWithNoise is ActFrames with given noise.
func (a *Actor) ActFramesWithNoise(observation []float32, frames []msgs.Frame, noise, action []float32) error {
	if err := a.see(frames); err != nil {
		return err
	}
	if len(noise) != a.NoiseSize() {
		return fmt.Errorf("the policy takes %d noise values, not %d", a.NoiseSize(), len(noise))
	}
	copy(a.program.Noise(), noise)
	return a.act(observation, action, (*nn.Program).RunWithNoise)
}

func (a *Actor) act(observation, action []float32, run func(*nn.Program) error) error {
	history := a.policy.Frame.Observations()
	alone := len(observation)*history == len(a.observation)
	if len(observation) != len(a.observation) && !alone || len(action) != len(a.action) {
		return fmt.Errorf("the policy takes %d observation values and gives %d action values, not %d and %d",
			len(a.observation), len(a.action), len(observation), len(action))
	}
	if len(observation) < len(a.observation) {
		size := a.policy.Spec.Observation.Size()
		for i := range len(a.observation) / size {
			copy(a.observation[i*size:][:size], observation[i/history*size:])
		}
	} else {
		copy(a.observation, observation)
	}
	if err := run(a.program); err != nil {
		return err
	}
	copy(action, a.action)
	return nil
}

// NoiseSize is how many random numbers one call uses.
func (a *Actor) NoiseSize() int { return len(a.program.Noise()) }

// Latent is the last call's actions before the squash. It lasts until the next call.
func (a *Actor) Latent() []float32 { return a.latent }

// Seed restarts the noise.
func (a *Actor) Seed(seed uint64) { a.program.Seed(seed, 0) }

// ErrOtherDesign says that weights do not fit an Actor, and need a new one.
var ErrOtherDesign = errors.New("the weights belong to a policy of another design or spec")

// Load takes new weights for the same design, or on an error keeps the old. It is too slow for
// a control tick: load a second Actor elsewhere, and swap the two.
func (a *Actor) Load(p *Policy) error {
	old := &a.policy
	if p.Chunk != old.Chunk || !reflect.DeepEqual(p.Spec.Action, old.Spec.Action) || !p.Frame.Equal(old.Frame) ||
		!slices.Equal(p.Spec.Cameras, old.Spec.Cameras) ||
		toJSON(p.Design) != toJSON(old.Design) || toJSON(p.Design.Sampler) != toJSON(old.Design.Sampler) {
		return ErrOtherDesign
	}
	for _, name := range a.tensors {
		if _, found := p.Tensors[name]; !found {
			return fmt.Errorf("%w: tensor %q is missing", ErrOtherDesign, name)
		}
	}
	if err := a.setWeights(p); err != nil {
		return err
	}
	a.program.Refresh()
	return nil
}

func (a *Actor) setWeights(p *Policy) error {
	if !p.Finite() {
		return inputerr.Errorf("the %s policy has weights that are not finite", p.Method)
	}
	return inputerr.Mark(a.store.Set(p.Tensors))
}

// Close frees the Actor's share of its device.
func (a *Actor) Close() {
	if a.program != nil {
		a.program.Close()
	}
	if a.ownDevice != nil {
		a.ownDevice.Close()
	}
}
