// Package player runs a policy in a control loop of your own, as the policy node runs it in a graph.
//
// A policies.Actor is the network alone. A Player also matches the policy's fields and joints to the robot's,
// remembers the observations that the policy looks back on, and plays action chunks one tick at a time.
// No guard stands behind it: rate limits, a watchdog and an e-stop are then yours to provide.
package player

import (
	inner "github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/sim"
)

// Player gives one action a tick for each row of its options. It is not safe for concurrent use.
type Player struct{ inner *inner.Player }

// New compiles a policy for a robot, or says why the two do not fit.
func New(policy *policies.Policy, robot msgs.Spec, options policies.ActorOptions) (*Player, error) {
	p, err := inner.New(policy, robot, options)
	if err != nil {
		return nil, err
	}
	return &Player{p}, nil
}

// Act returns each row's next action, which lasts until the next call. Observations and actions are in the
// robot's order. Call it on every tick. A row that first marks as starting an episode forgets its past and the
// rest of its chunk; nil marks none. Act does not allocate.
func (p *Player) Act(observation []float32, first []bool) ([]float32, error) {
	action, _, err := p.inner.Act(observation, first)
	return action, err
}

// ActFrames is Act for a policy with cameras. Each row has one frame of each of the robot's cameras.
func (p *Player) ActFrames(observation []float32, frames []msgs.Frame, first []bool) ([]float32, error) {
	action, _, err := p.inner.ActFrames(observation, frames, first)
	return action, err
}

// Interrupt drops the rest of every chunk. Call it when the robot has not done what was planned.
func (p *Player) Interrupt() { p.inner.Interrupt() }

// Load takes new weights of the same design. It drops the chunks being played, and the past observations.
func (p *Player) Load(policy *policies.Policy) error { return p.inner.Load(policy) }

// Episodic acts for sim.Evaluate, with a Player of one row. It restarts the noise with each episode.
func (p *Player) Episodic() sim.Act { return p.inner.Episodic() }

// Close frees the compiled policy.
func (p *Player) Close() { p.inner.Close() }
