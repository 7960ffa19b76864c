// A program in another module, with a task and a node of its own. With arguments it is the whole
// stride command; without, it trains through the library.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/stride-rl/stride/cli"
	"github.com/stride-rl/stride/launch"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/policies/methods"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

// slider is a point that should move to 0, in episodes of ten steps.
type slider struct{ position, steps float32 }

func (*slider) Spec() msgs.Spec {
	return msgs.Spec{
		Observation: msgs.Fields{{Name: "position", Shape: []int{1}, Type: msgs.Float32}},
		Action:      msgs.Fields{{Name: "speed", Shape: []int{1}, Type: msgs.Float32, Low: []float32{-1}, High: []float32{1}, Control: msgs.Velocity}},
		Rate:        10,
	}
}

func (s *slider) Reset(seed uint64) ([]float32, error) {
	*s = slider{position: float32(seed%3) - 1}
	return []float32{s.position}, nil
}

func (s *slider) Step(action []float32) (sim.Result, error) {
	s.position += action[0] / 10
	s.steps++
	return sim.Result{Observation: []float32{s.position}, Reward: -s.position * s.position, Truncated: s.steps == 10}, nil
}

func (s *slider) Save() ([]byte, error) { return fmt.Append(nil, s.position, s.steps), nil }

func (s *slider) Restore(state []byte) ([]float32, error) {
	_, err := fmt.Sscan(string(state), &s.position, &s.steps)
	return []float32{s.position}, err
}

func (*slider) Close() error { return nil }

type counterConfig struct {
	Until int `toml:"until"`
}

// setUpCounter makes a node that ends the launch after so many steps.
func setUpCounter(s *nodes.Setup, config counterConfig) (nodes.Node, error) {
	count := 0
	nodes.Subscribe(s, nodes.StepTopic, nodes.Queued, func(*msgs.Step) error {
		if count++; count != config.Until {
			return nil
		}
		fmt.Fprintln(s.Options().Stdout, "counted", count)
		return nodes.ErrFinished
	})
	return nodes.Passive{}, nil
}

func main() {
	tasks.Register(sim.Task{Name: "slider", New: func() (sim.Env, error) { return new(slider), nil }})
	nodes.Register(nodes.NewType("counter", "counts steps", counterConfig{Until: 100}, setUpCounter))
	sac, err := methods.Lookup("sac")
	if err != nil {
		log.Fatal(err)
	}
	sac.Name = "my-sac"
	methods.Register(sac)
	if len(os.Args) > 1 {
		cli.Main()
	}

	plan, err := launch.Training{
		Method: "my-sac", Settings: map[string]any{"hidden": []int{8}, "batch": 4, "warmup": 10},
		Task: "slider", Steps: new(30), Out: "run",
	}.Plan()
	if err == nil {
		err = plan.Run(context.Background(), launch.Options{Stdout: os.Stdout})
	}
	if err != nil {
		log.Fatal(err)
	}
}
