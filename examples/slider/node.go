package main

import (
	"errors"
	"fmt"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

var scoreboardType = nodes.NewType("scoreboard", "prints each episode's return", scoreboardConfig{Episodes: 3}, setUpScoreboard)

// scoreboardConfig holds the node's keys in a launch file.
type scoreboardConfig struct {
	Episodes int `toml:"episodes" doc:"how many end the launch"`
}

func (c scoreboardConfig) Validate() error {
	if c.Episodes < 1 {
		return errors.New("episodes must be 1 or more")
	}
	return nil
}

func setUpScoreboard(s *nodes.Setup, config scoreboardConfig) (nodes.Node, error) {
	episodes := nodes.Declare(s, nodes.Param[int]{Name: "episodes", Summary: "how many end the launch"}, config.Episodes)
	returns, finished := map[uint64]float32{}, 0

	// Printing may block, so the handler is Queued, off the control tick.
	nodes.Subscribe(s, nodes.StepTopic, nodes.Queued, func(step *msgs.Step) error {
		returns[step.Episode] += step.Reward
		if !step.Terminated && !step.Truncated {
			return nil
		}
		fmt.Fprintf(s.Options().Stdout, "episode %d: return %.2f\n", step.Episode, returns[step.Episode])
		delete(returns, step.Episode)
		if finished++; finished >= episodes.Get() {
			return nodes.ErrFinished
		}
		return nil
	})
	return nodes.Passive{}, nil
}
