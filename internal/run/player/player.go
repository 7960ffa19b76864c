// Package player runs a policy on a robot: it matches their Specs, remembers the observations that
// the policy looks back on, and plays action chunks until it is time to plan again.
package player

import (
	"context"
	"fmt"
	"slices"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/sim"
)

// Actor is a policies.Actor or a policies.Mixer.
type Actor interface {
	ActFrames(observation []float32, frames []msgs.Frame, action []float32) error
	Latent() []float32
	Seed(seed uint64)
	Load(policy *policies.Policy) error
	Close()
}

// NewActor compiles one policy, or a mixture if there are several.
func NewActor(s policies.Steering, options policies.ActorOptions) (Actor, error) {
	if s.Steered() {
		return policies.NewMixer(s, options)
	}
	return policies.NewActor(s.Tuned, options)
}

// Player gives one action a tick for each row, in the robot's order. It is not safe for concurrent use.
type Player struct {
	actor       Actor
	mixer       *policies.Mixer // the actor, if it is steered
	dials       []msgs.Dial     // where they stood for the newest chunks
	robot       msgs.Spec
	binding     msgs.Binding
	chunk       int
	played      int          // of each chunk
	observed    int          // the size of the robot's observation
	observation []float32    // each row's history, in the policy's order
	frames      []msgs.Frame // the same of its cameras
	remembers   bool         // observation holds the last tick's
	fresh       []float32    // the actor's newest chunks

	// The chunks being played, and how much of each is left.
	actions, latents []float32
	left             []int

	action, latent []float32
}

// Bind matches a policy to a robot. A mismatch is bad input.
func Bind(p *policies.Policy, robot msgs.Spec) (msgs.Binding, error) {
	binding, err := p.Spec.Bind(robot)
	if err != nil {
		return binding, inputerr.Errorf("the policy does not fit the robot: %w", err)
	}
	return binding, nil
}

// New compiles a policy for a robot.
func New(p *policies.Policy, robot msgs.Spec, options policies.ActorOptions) (*Player, error) {
	return NewSteered(policies.Steering{Tuned: p}, robot, options)
}

// NewSteered is New for one policy or several.
func NewSteered(s policies.Steering, robot msgs.Spec, options policies.ActorOptions) (*Player, error) {
	p := s.Lead()
	binding, err := Bind(p, robot)
	if err != nil {
		return nil, err
	}
	actor, err := NewActor(s, options)
	if err != nil {
		return nil, err
	}
	rows := max(options.Rows, 1)
	size := rows * len(binding.Action)
	mixer, _ := actor.(*policies.Mixer)
	return &Player{
		dials:       make([]msgs.Dial, 0, 1+len(s.Blend)),
		actor:       actor,
		mixer:       mixer,
		robot:       robot,
		binding:     binding,
		chunk:       p.Chunk,
		played:      p.Played(),
		observed:    robot.Observation.Size(),
		observation: make([]float32, rows*p.InputSize()), left: make([]int, rows),
		frames:  make([]msgs.Frame, rows*p.Frame.Observations()*len(binding.Cameras)),
		fresh:   make([]float32, size*p.Chunk),
		actions: make([]float32, size*p.Chunk),
		latents: make([]float32, size*p.Chunk),
		action:  make([]float32, size), latent: make([]float32, size),
	}, nil
}

// Load takes new weights of the same design, and drops the chunks being played.
func (p *Player) Load(policy *policies.Policy) error {
	binding, err := Bind(policy, p.robot)
	if err != nil {
		return err
	}
	if len(binding.Observation) != len(p.binding.Observation) {
		return policies.ErrOtherDesign
	}
	if err := p.actor.Load(policy); err != nil {
		return err
	}
	p.binding, p.played, p.remembers = binding, policy.Played(), false
	p.Interrupt()
	return nil
}

// Interrupt drops the rest of every chunk, because the robot has not done what was planned.
func (p *Player) Interrupt() { clear(p.left) }

// Succeed takes over the past observations of the Player that acted on the last tick, which may be
// nil. It does not allocate.
func (p *Player) Succeed(previous *Player) {
	p.remembers = previous != nil && previous.remembers && len(previous.observation) == len(p.observation) &&
		slices.Equal(previous.binding.Observation, p.binding.Observation) &&
		len(previous.frames) == len(p.frames) && slices.Equal(previous.binding.Cameras, p.binding.Cameras)
	if p.remembers {
		copy(p.frames, previous.frames)
		copy(p.observation, previous.observation)
	}
}

// Seed restarts the noise.
func (p *Player) Seed(seed uint64) { p.actor.Seed(seed) }

// Steer sets the dials for the chunks to come, if the Player has any.
func (p *Player) Steer(dials []msgs.Dial) error {
	if p.mixer == nil {
		return nil
	}
	return p.mixer.Steer(dials)
}

// Dials says where the dials stood when the newest chunk was drawn. It lasts until the next Act.
func (p *Player) Dials() []msgs.Dial { return p.dials }

// Disagreements is as for a policies.Mixer.
func (p *Player) Disagreements() (disagreed, of uint64) {
	if p.mixer == nil {
		return 0, 0
	}
	return p.mixer.Disagreements()
}

// Mixing says how a Player has been steered.
type Mixing struct {
	Mix   policies.Mix       `json:"mix"`
	Dials map[string]float32 `json:"dials"`
	// Disagreed is the share of chunks that one policy chose alone, because a mixture would have strayed.
	Disagreed float64 `json:"disagreed"`
}

// Mixing returns nil for a single policy.
func (p *Player) Mixing() *Mixing {
	if p.mixer == nil {
		return nil
	}
	disagreed, of := p.mixer.Disagreements()
	m := &Mixing{Mix: p.mixer.Mix(), Dials: map[string]float32{}, Disagreed: float64(disagreed) / float64(max(of, 1))}
	for _, dial := range p.mixer.Dials() {
		m.Dials[dial.Name] = dial.Value
	}
	return m
}

// Close frees the actor.
func (p *Player) Close() { p.actor.Close() }

// Act returns each row's next action and its latent, which last until the next call. Call it on
// every tick. A row that first marks as starting an episode forgets its past and the rest of its
// chunk. Act does not allocate.
func (p *Player) Act(observation []float32, first []bool) (action, latent []float32, err error) {
	return p.ActFrames(observation, nil, first)
}

// ActFrames is Act with one frame of each of the robot's cameras for each row. A policy that sees none needs none.
func (p *Player) ActFrames(
	observation []float32, frames []msgs.Frame, first []bool,
) (action, latent []float32, err error) {
	if p.Blind(frames) {
		return nil, nil, fmt.Errorf("the policy needs the frames of the robot's cameras, %v", p.robot.Cameras)
	}
	if len(observation) != len(p.left)*p.observed {
		return nil, nil, fmt.Errorf("an observation has %d values, not %d", len(observation), len(p.left)*p.observed)
	}
	p.observe(observation, frames, first)
	size, planned := len(p.binding.Action), false
	for row := range p.left {
		if p.left[row] == 0 || row < len(first) && first[row] {
			if !planned {
				if err := p.plan(); err != nil {
					return nil, nil, err
				}
				planned = true
			}
			from, to := row*p.chunk*size, (row+1)*p.chunk*size
			copy(p.actions[from:to], p.fresh[from:to])
			copy(p.latents[from:to], p.actor.Latent()[from:to])
			p.left[row] = p.played
		}
		at := (row*p.chunk + p.played - p.left[row]) * size
		for i, place := range p.binding.Action {
			p.action[row*size+place], p.latent[row*size+place] = p.actions[at+i], p.latents[at+i]
		}
		p.left[row]--
	}
	return p.action, p.latent, nil
}

// Blind reports whether a frame that the policy needs is missing from the robot's.
func (p *Player) Blind(frames []msgs.Frame) bool {
	cameras := len(p.robot.Cameras)
	for row := range p.left {
		for _, place := range p.binding.Cameras {
			if len(frames) != len(p.left)*cameras || frames[row*cameras+place].IsZero() {
				return true
			}
		}
	}
	return false
}

// observe puts the newest observation at the head of each row's history.
func (p *Player) observe(observation []float32, frames []msgs.Frame, first []bool) {
	rows := len(p.left)
	for row := range rows {
		forget := !p.remembers || row < len(first) && first[row]
		remember(rowOf(p.observation, row, rows), rowOf(observation, row, rows), p.binding.Observation, forget)
		remember(rowOf(p.frames, row, rows), rowOf(frames, row, rows), p.binding.Cameras, forget)
	}
	p.remembers = true
}

func rowOf[T any](all []T, row, rows int) []T { return all[row*(len(all)/rows):][:len(all)/rows] }

// remember puts some places of the newest at the head of a history, or with forget all through it.
func remember[T any](history, newest []T, places []int, forget bool) {
	size := len(places)
	copy(history[size:], history)
	for i, place := range places {
		history[i] = newest[place]
	}
	for past := size; forget && past < len(history); past += size {
		copy(history[past:], history[:size])
	}
}

// plan draws a fresh chunk for every row.
func (p *Player) plan() error {
	if p.mixer != nil {
		p.dials = append(p.dials[:0], p.mixer.Dials()...)
	}
	return p.actor.ActFrames(p.observation, p.frames, p.fresh)
}

// Evaluate scores a policy on whole episodes. Each episode's noise depends on its seed alone.
func Evaluate(
	ctx context.Context, policy *policies.Policy, env sim.Env, options policies.ActorOptions, episodes int, seed uint64,
) (sim.Score, error) {
	options.Rows = 1
	p, err := New(policy, env.Spec(), options)
	if err != nil {
		return sim.Score{}, err
	}
	defer p.Close()
	return sim.Evaluate(ctx, env, p.Episodic(), episodes, seed)
}

// Episodic acts in a simulator, for a Player of one row. It restarts the noise with each episode.
func (p *Player) Episodic() sim.Act {
	first := make([]bool, 1)
	return func(at sim.Moment, observation, action []float32) error {
		if first[0] = at.Step == 0; first[0] {
			p.Seed(at.Seed)
		}
		var frames []msgs.Frame
		if len(p.frames) > 0 {
			frames = at.Frames()
		}
		chosen, _, err := p.ActFrames(observation, frames, first)
		copy(action, chosen)
		return err
	}
}
