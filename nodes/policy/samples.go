package policy

import (
	"slices"
	"sync"

	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/nodes/internal/watch"
	"github.com/stride-rl/stride/policies"
)

// sampler shows the spread of the policy's actions. It has a player of its own, so that looking
// changes neither the robot's noise nor its chunk.
type sampler struct {
	mu     sync.Mutex
	player *player.Player
	policy *policies.Policy
	style  style
}

// sample leaves the reply empty while there is no policy to draw from.
func (n *node) sample(question *watch.Question, actions *[]float32) (err error) {
	l, s := &n.loader, &n.sampler
	l.Lock()
	robot, policy, wanted := l.robot, l.policy, style{l.explore, l.mode}
	l.Unlock()
	if robot == nil || policy == nil || len(question.Observation) != robot.Spec.Observation.Size() {
		return nil
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	if s.player == nil || s.style != wanted || s.policy != policy && s.player.Load(policy) != nil {
		s.close()
		options := wanted.options()
		options.Rows = watch.SampleCount
		if s.player, err = n.newPlayer(policy, robot, options); err != nil {
			return err
		}
	}
	s.policy, s.style = policy, wanted
	if err := n.dials.preview(s.player); err != nil {
		return err
	}
	s.player.Seed(0) // the same noise every time: the cloud moves only when the policy's answer does
	observations := slices.Repeat(question.Observation, watch.SampleCount)
	frames := slices.Repeat(question.Frames, watch.SampleCount)
	if s.player.Blind(frames) {
		return nil
	}
	drawn, _, err := s.player.ActFrames(observations, frames, slices.Repeat([]bool{true}, watch.SampleCount))
	*actions = slices.Clone(drawn)
	return err
}

func (s *sampler) close() {
	if s.player != nil {
		s.player.Close()
		s.player = nil
	}
}
