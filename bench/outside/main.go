// Command outside prints how long a policy takes for an action while it plays a task: the median over runs of
// 20 ticks, each of which holds whole chunks. bench/outside/run.sh uses it.
//
//	go run ./bench/outside POLICY TASK
package main

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/stride-rl/stride/internal/run/outside"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

const episodes, ticks = 10, 20

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: outside POLICY TASK")
	}
	env := must(must(tasks.Open(os.Args[2])).New())
	act := open(os.Args[1], env.Spec())
	var runs []time.Duration
	var spent time.Duration
	timed := func(at sim.Moment, observation, action []float32) error {
		if at.Step%ticks == 0 {
			spent = 0
		}
		began := time.Now()
		err := act(at, observation, action)
		if spent += time.Since(began); at.Step%ticks == ticks-1 {
			runs = append(runs, spent)
		}
		return err
	}
	must(sim.Evaluate(context.Background(), env, timed, episodes, 0))
	slices.Sort(runs)
	fmt.Printf("%.2f us an action\n", runs[len(runs)/2].Seconds()*1e6/ticks)
}

func open(path string, robot msgs.Spec) sim.Act {
	if !outside.Is(path) {
		return must(player.New(must(player.Open(path)), robot, policies.ActorOptions{})).Episodic()
	}
	policy := must(outside.Open(context.Background(), must(outside.Parse(path)), slog.Default()))
	must(0, policy.Bind(robot, ""))
	return policy.Episodic()
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
