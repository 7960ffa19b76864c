package main

import (
	"fmt"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

var scoreboardType = nodes.NewType(
	"scoreboard",
	"prints each episode's return",
	scoreboardConfig{Episodes: 3},
	setUpScoreboard,
)

// scoreboardConfig holds the node's keys in a launch file.
type scoreboardConfig struct {
	Episodes int `toml:"episodes" min:"1" doc:"how many end the launch"`
}

func setUpScoreboard(s *nodes.Setup, config scoreboardConfig) (nodes.Node, error) {
	param := nodes.Param[int]{Name: "episodes", Summary: "how many end the launch"}
	episodes := nodes.Declare(s, param, config.Episodes)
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
