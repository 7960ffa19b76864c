package nodes_test

import (
	"context"
	"fmt"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/guard"
	"github.com/stride-rl/stride/nodes/sim"
)

type damperConfig struct {
	Gain float32 `toml:"gain"`
}

// damper is a controller of our own, in the policy node's place.
var damper = nodes.NewType("damper", "brakes a pendulum", damperConfig{Gain: 1},
	func(s *nodes.Setup, config damperConfig) (nodes.Node, error) {
		gain := nodes.Declare(s, nodes.Param[float32]{Name: "gain", Max: 10}, config.Gain)
		actions := nodes.Advertise(s, nodes.ActionTopic)
		action := msgs.Action{Values: make([]float32, 1)}
		nodes.Subscribe(s, nodes.ObservationTopic, nodes.Inline, func(o *msgs.Observation) error {
			action.Tick, action.Time = o.Tick, o.Time
			action.Values[0] = -gain.Get() * o.Values[2]
			actions.Publish(&action)
			return nil
		})
		return nodes.Passive{}, nil
	})

func Example() {
	robot := sim.DefaultConfig()
	robot.Task, robot.Episodes = "pendulum", 2
	g := nodes.NewGraph(nodes.Options{Seed: 1})
	for _, entry := range []nodes.Entry{{Type: sim.Type, Config: robot}, {Type: damper}, {Type: guard.Type}} {
		if err := g.Add(entry); err != nil {
			fmt.Println(err)
			return
		}
	}
	if err := g.Run(context.Background()); err != nil {
		fmt.Println(err)
	}
	for _, topic := range g.Topics() {
		if topic.Name == "/step" {
			fmt.Println(topic.Messages, "steps")
		}
	}
	// Output: 400 steps
}
