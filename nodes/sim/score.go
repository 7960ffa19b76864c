package sim

import (
	"fmt"

	"github.com/stride-rl/stride/msgs"
)

// score sums up episodes, so that a graph with no learner and no replay still says how it went.
type score struct {
	episodes, successes int
	reward              float64
}

// add counts a step towards its episode, and the episode towards s if that was its last.
func (s *score) add(episode *score, step *msgs.Step) {
	if episode.reward += float64(step.Reward); step.Success {
		episode.successes = 1
	}
	if step.Terminated || step.Truncated {
		s.episodes, s.successes, s.reward = s.episodes+1, s.successes+episode.successes, s.reward+episode.reward
	}
}

// report gives the attributes of a line in the log.
func (s *score) report(hasSuccess bool) []any {
	attrs := []any{"episodes", s.episodes}
	if s.episodes == 0 {
		return attrs
	}
	attrs = append(attrs, "return", fmt.Sprintf("%.2f", s.reward/float64(s.episodes)))
	if hasSuccess {
		attrs = append(attrs, "success", fmt.Sprintf("%.0f%%", 100*float64(s.successes)/float64(s.episodes)))
	}
	return attrs
}
