package policies

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
)

// Mixer runs a Steering as an Actor runs one policy. Where the dials leave one policy all the
// weight, it acts just as that policy does. It is not safe for concurrent use.
type Mixer struct {
	steering  Steering
	mix       Mix
	squash    Squash
	frame     Frame
	rows      int
	low, high []float32
	ownDevice *nn.Device

	dials  []msgs.Dial
	parts  []*part // in the order of Steering.members
	active []*part // those with a share

	source *rand.PCG
	rng    *rand.Rand
	noise  []float32 // shared: each part takes as much as it needs, from the start
	latent []float32
	guess  []float32 // the mixture's counterpart of each part's guess
	stray  []bool    // for each row

	mixed, unmixed uint64
}

// part is one policy of a mixture.
type part struct {
	*Actor
	share float32
	// law gives the velocity, or the normal law, from the Actor's weights. MixOutputs needs none.
	law *nn.Program
	// guess is the latent that this policy would go for, against which straying is measured.
	guess  []float32
	chosen []float32 // its own action
}

// NewMixer compiles the policies, and sets the dials where they start. The options apply to every
// policy. Policies that do not belong together are refused.
func NewMixer(s Steering, options ActorOptions) (_ *Mixer, err error) {
	if err := s.check(); err != nil {
		return nil, inputerr.Mark(err)
	}
	s.Steps, s.MaxStray = cmp.Or(s.Steps, DefaultMixSteps), cmp.Or(s.MaxStray, DefaultMaxStray)
	m := &Mixer{
		steering: s,
		squash:   s.Lead().Design.Squash,
		rows:     max(options.Rows, 1),
		source:   rand.NewPCG(options.Seed, 0),
	}
	m.rng = rand.New(m.source)
	m.frame = s.Lead().Frame.Within(s.Lead().Spec.Action, s.Lead().Chunk)
	m.low, m.high = s.Lead().Spec.Action.Bounds()
	if m.mix, err = s.mix(options); err != nil {
		return nil, inputerr.Mark(err)
	}
	if m.dials, err = s.Start(); err != nil {
		return nil, err
	}
	if options.Device == nil {
		if m.ownDevice, err = nn.OpenDevice("cpu", 1); err != nil {
			return nil, err
		}
		options.Device = m.ownDevice
	}
	for _, member := range s.members() {
		if err := m.add(member.Policy, options); err != nil {
			m.Close()
			return nil, fmt.Errorf("%s: %w", member.name, err)
		}
	}
	size := len(m.parts[0].latent)
	m.latent, m.guess, m.stray = make([]float32, size), make([]float32, size), make([]bool, m.rows)
	m.active = make([]*part, 0, len(m.parts))
	return m, m.Steer(m.dials)
}

func (m *Mixer) add(policy *Policy, options ActorOptions) error {
	actor, err := NewActor(policy, options)
	if err != nil {
		return err
	}
	p := &part{Actor: actor, guess: make([]float32, len(actor.latent)), chosen: make([]float32, len(actor.latent))}
	m.parts = append(m.parts, p)
	m.noise = make([]float32, max(len(m.noise), actor.NoiseSize()))
	if m.mix != MixOutputs {
		features := len(actor.program.Output("features")) / m.rows
		build := func(b *nn.Builder) { policy.buildLaw(b, m.mix, m.rows, features) }
		p.law, err = options.Device.Compile(actor.store, build)
	}
	return inputerr.Mark(err)
}

// Mix says what is mixed. It is never MixAuto.
func (m *Mixer) Mix() Mix { return m.mix }

// Dials says where the dials stand, in the order of Steering.Start. It lasts until the next Steer.
func (m *Mixer) Dials() []msgs.Dial { return m.dials }

// Steer moves all the dials at once, given as Dials lists them. Weights are divided by their sum.
// On an error nothing changes. It does not allocate.
func (m *Mixer) Steer(dials []msgs.Dial) error {
	if !slices.EqualFunc(dials, m.dials, func(a, b msgs.Dial) bool { return a.Name == b.Name }) {
		return inputerr.Errorf("the dials are %v, not %v", m.dials, slices.Clone(dials))
	}
	for _, dial := range dials {
		if !(dial.Value >= 0 && dial.Value <= 1) {
			return inputerr.Errorf("the dial %s must be from 0 to 1, not %v", dial.Name, dial.Value)
		}
	}
	first := len(dials) - len(m.steering.Blend) // of the weights
	var sum float32
	for _, weight := range dials[first:] {
		sum += weight.Value
	}
	if first < len(dials) && sum == 0 {
		return errNoWeight
	}
	copy(m.dials, dials)

	tuning := float32(1)
	if m.steering.Reference != nil {
		tuning = dials[0].Value
		m.parts[0].share = 1 - tuning
	}
	m.parts[first].share = tuning // all of it, unless a blend shares it out
	for i := first; i < len(dials); i++ {
		m.dials[i].Value /= sum
		m.parts[i].share = tuning * m.dials[i].Value
	}
	m.active = slices.DeleteFunc(append(m.active[:0], m.parts...), func(p *part) bool { return p.share == 0 })
	return nil
}

// Act is as for an Actor. On the cpu device it does not allocate.
func (m *Mixer) Act(observation, action []float32) error {
	return m.ActFrames(observation, nil, action)
}

// ActFrames is as for an Actor. Each policy sees the frames through its own encoders.
func (m *Mixer) ActFrames(observation []float32, frames []msgs.Frame, action []float32) error {
	if len(action) != len(m.latent) {
		return fmt.Errorf("the policies give %d action values, not %d", len(m.latent), len(action))
	}
	for i := range m.noise {
		m.noise[i] = float32(m.rng.NormFloat64())
	}
	for _, p := range m.active {
		if err := p.ActFramesWithNoise(observation, frames, m.noise[:p.NoiseSize()], p.chosen); err != nil {
			return err
		}
	}
	if len(m.active) == 1 {
		copy(action, m.active[0].chosen)
		copy(m.latent, m.active[0].latent)
		return nil
	}
	if err := m.combine(); err != nil {
		return err
	}

	size, seen := len(action)/m.rows, m.active[0].observation
	for i, u := range m.latent {
		value := m.frame.decodeOne(seen[i/size*len(seen)/m.rows:], i%size, m.squash.at(u))
		action[i] = min(max(value, m.low[i%len(m.low)]), m.high[i%len(m.low)])
	}
	for row, stray := range m.stray {
		if stray {
			leader := m.leader(m.rng.Float32())
			copy(action[row*size:][:size], leader.chosen[row*size:])
			copy(m.latent[row*size:][:size], leader.latent[row*size:])
			m.unmixed++
		}
		m.mixed++
	}
	return nil
}

// leader is who acts alone where the policies disagree: the reference as often as its share says,
// and otherwise the heaviest of the tuned. Drawing among those too would dither between their ways.
func (m *Mixer) leader(uniform float32) *part {
	tuned := m.parts
	if m.steering.Reference != nil {
		if uniform < m.parts[0].share {
			return m.parts[0]
		}
		tuned = tuned[1:]
	}
	return slices.MaxFunc(tuned, func(a, b *part) int { return cmp.Compare(a.share, b.share) })
}

// Disagreements counts the chunks for which more than one policy had a share, and those of them
// that one policy chose alone, because the mixture would have strayed too far.
func (m *Mixer) Disagreements() (disagreed, of uint64) { return m.unmixed, m.mixed }

// Latent is the last call's actions before the squash. It lasts until the next call.
func (m *Mixer) Latent() []float32 { return m.latent }

// Seed restarts the noise.
func (m *Mixer) Seed(seed uint64) { m.source.Seed(seed, 0) }

// Load takes new weights for Steering.Tuned, as Actor.Load does.
func (m *Mixer) Load(tuned *Policy) error {
	s := m.steering
	s.Tuned = tuned
	if err := s.check(); err != nil {
		return inputerr.Mark(err)
	}
	p := m.parts[len(m.parts)-1]
	if err := p.Load(tuned); err != nil {
		return err
	}
	if m.steering = s; p.law != nil {
		p.law.Refresh()
	}
	return nil
}

// Close frees the Mixer's share of its device.
func (m *Mixer) Close() {
	for _, p := range m.parts {
		if p.law != nil {
			p.law.Close()
		}
		p.Close()
	}
	if m.ownDevice != nil {
		m.ownDevice.Close()
	}
}
