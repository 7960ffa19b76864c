package outside

import (
	"slices"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// History holds the observations of one episode that a policy looks back on, as it takes them.
type History struct {
	policy *Policy
	values []float32 // the newest first
	frames []msgs.Frame
	begun  bool
}

// NewHistory returns an empty one.
func (p *Policy) NewHistory() *History {
	n := p.Observations()
	values, frames := make([]float32, n*len(p.observation)), make([]msgs.Frame, n*len(p.cameras))
	return &History{policy: p, values: values, frames: frames}
}

// Observe adds an observation of the robot, and the command that led to it, which may be empty.
// An episode's first observation fills the whole History.
func (h *History) Observe(observation []float32, frames []msgs.Frame, command []float32) {
	p := h.policy
	copy(h.values[len(p.observation):], h.values)
	copy(h.frames[len(p.cameras):], h.frames)
	for i, e := range p.observation {
		var reading float32
		if !e.lastAction {
			reading = observation[e.at]
		} else if output := p.action[e.at]; len(command) > 0 && output.scale != 0 {
			reading = (command[output.at] - output.offset) / output.scale
		}
		h.values[i] = (reading - e.offset) * e.scale
	}
	for i, at := range p.cameras {
		h.frames[i] = frames[at]
	}
	for past := 1; !h.begun && past < p.Observations(); past++ {
		copy(h.values[past*len(p.observation):], h.values[:len(p.observation)])
		copy(h.frames[past*len(p.cameras):], h.frames[:len(p.cameras)])
	}
	h.begun = true
}

// Player gives one robot an action a tick, from a policy's chunks. Act waits for each chunk when it is
// due. A caller that cannot wait uses Observe, Prepare, Take and Next. It is not safe for concurrent use.
type Player struct {
	*Policy
	history *History
	request Request
	forgets bool // with the next request

	chunk  []float32
	cursor int       // the actions of it that have passed
	last   []float32 // the action that was played last, or empty
	joined []float32
}

// NewPlayer plays a policy that has been bound.
func NewPlayer(p *Policy) *Player { return &Player{Policy: p, history: p.NewHistory(), forgets: true} }

// Seed restarts the policy's generators with the next request. No request may be under way.
func (p *Player) Seed(seed uint64) { p.request.Seed(seed) }

// Restart begins an episode.
func (p *Player) Restart() {
	p.history.begun, p.forgets = false, true
	p.Interrupt()
}

// Interrupt drops the rest of the chunk, because the robot has not done what was planned.
func (p *Player) Interrupt() { p.chunk, p.cursor, p.last = p.chunk[:0], 0, p.last[:0] }

// Blind reports whether a frame that the policy needs is missing from the robot's.
func (p *Player) Blind(frames []msgs.Frame) bool {
	return slices.ContainsFunc(p.cameras, func(at int) bool { return at >= len(frames) || frames[at].IsZero() })
}

// Observe must be called on every tick.
func (p *Player) Observe(observation []float32, frames []msgs.Frame) {
	p.history.Observe(observation, frames, p.last)
}

// Prepare makes the request for the newest observation. The Player leaves it alone until the next Prepare.
func (p *Player) Prepare() *Request {
	p.request.Add(p.history, p.forgets)
	p.forgets = false
	return &p.request
}

// Length is the number of actions in a chunk.
func (p *Policy) Length(chunk []float32) int { return len(chunk) / len(p.action) }

// Left is how many actions the chunk still has.
func (p *Player) Left() int { return p.Length(p.chunk) - p.cursor }

// Due is how many of those to play before the next chunk. It is below 0 once that is overdue.
func (p *Player) Due() int { return p.Played(p.Length(p.chunk)) - p.cursor }

// Take goes on with a new chunk, whose first actions have passed while it was computed. With join, what is left
// of the old one fades into it: two plans seldom agree, and the step between them would jerk the robot.
func (p *Player) Take(chunk []float32, passed int, join bool) {
	size := len(p.action)
	p.joined = append(p.joined[:0], chunk...)
	if overlap := min(p.Left(), p.Length(chunk)-passed); join {
		old, fresh := p.chunk[p.cursor*size:], p.joined[passed*size:]
		for i := range overlap * size {
			share := float32(i/size+1) / float32(overlap+1)
			fresh[i] = old[i] + share*(fresh[i]-old[i])
		}
	}
	p.chunk, p.joined, p.cursor = p.joined, p.chunk, passed
}

// Next plays an action, which lasts until the next call. There must be one Left.
func (p *Player) Next() []float32 {
	size := len(p.action)
	p.last = append(p.last[:0], p.chunk[p.cursor*size:][:size]...)
	p.cursor++
	return p.last
}

// Act returns the action for an observation.
func (p *Player) Act(observation []float32, frames []msgs.Frame) ([]float32, error) {
	if p.Observe(observation, frames); p.Due() <= 0 {
		chunk, err := p.Ask(p.Prepare())
		if err != nil {
			return nil, err
		}
		p.Take(chunk, 0, false)
	}
	return p.Next(), nil
}

// Episodic acts in a simulator. It seeds the policy with each episode.
func (p *Policy) Episodic() sim.Act {
	player := NewPlayer(p)
	return func(at sim.Moment, observation, action []float32) error {
		if at.Step == 0 {
			player.Restart()
			player.Seed(at.Seed)
		}
		var frames []msgs.Frame
		if p.Sees() {
			frames = at.Frames()
		}
		chosen, err := player.Act(observation, frames)
		copy(action, chosen)
		return err
	}
}
