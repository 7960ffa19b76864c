// Command fleet measures how many transitions a second one learner stores from many actors. It
// runs the launch files in docker/ as processes, through a Mosquitto of its own, and prints JSON.
//
//	go build ./cmd/stride && go run ./bench/fleet
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/stride-rl/stride/bench/internal/program"
	"github.com/stride-rl/stride/internal/nodes/console"
	"github.com/stride-rl/stride/internal/system/process"
	"github.com/stride-rl/stride/internal/testing/brokertest"
	"github.com/stride-rl/stride/nodes/fleet"
)

var (
	stride  = flag.String("stride", "./stride", "the stride command")
	actors  = flag.Int("actors", 16, "how many actors")
	rate    = flag.Float64("rate", 100_000, "ticks a second that each actor tries for; by default, all that it can")
	task    = flag.String("task", "pendulum", "what they simulate")
	method  = flag.String("method", "fpmd-m", "what the learner runs")
	updates = flag.Float64("updates-per-step", 1, "the method's setting; a small one frees the cores, as a GPU would")
	nice    = flag.Int("nice", 0, "how much to lower the actors' priority, as if the learner had its own machine")
	length  = flag.Duration("for", 5*time.Second, "how long to measure")
)

// warmSteps is how many steps the learner has before measuring starts: it is then training.
const warmSteps = 20_000

func main() {
	program.Run("fleet", run)
}

func run(ctx context.Context) error {
	dir, err := os.MkdirTemp("", "stride-fleet")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	broker, err := brokertest.New(dir, "127.0.0.1")
	if err != nil {
		return err
	}
	defer broker.Kill()
	stop, err := startFleet(dir, broker.Address())
	defer stop()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, *length+time.Minute)
	defer cancel()
	config := console.DefaultConfig().Connection
	config.Broker, config.Timeout = broker.Address(), time.Minute
	remote, err := console.Dial(ctx, config)
	if err != nil {
		return err
	}
	defer remote.Close()
	return measure(ctx, remote)
}

func startFleet(dir, broker string) (stop func(), err error) {
	var started []*process.Process
	stop = func() {
		for _, p := range started {
			p.Stop()
		}
		for _, p := range started {
			<-p.Done()
		}
	}
	out := filepath.Join(dir, "run")
	learner := []string{
		"bench/fleet/learner.toml",
		"method:=" + *method,
		fmt.Sprint("updates:=", *updates),
		"out:=" + out,
	}
	launches := [][]string{learner}
	for i := range *actors {
		name, pace := fmt.Sprint("name:=actor", i), fmt.Sprint("rate:=", *rate)
		launches = append(launches, []string{"docker/actor.toml", name, pace, "spool:=" + dir})
	}
	err = os.Mkdir(out, 0o755)
	for i := 0; err == nil && i < len(launches); i++ {
		var p *process.Process
		command := append([]string{*stride, "-q", "launch"}, append(launches[i], "broker:="+broker, "task:="+*task)...)
		if i > 0 && *nice != 0 {
			command = append([]string{"nice", "-n", fmt.Sprint(*nice)}, command...)
		}
		spec := process.Spec{Command: command, Env: []string{console.DirVariable + "=" + dir}, Grace: time.Second}
		if p, err = process.Start(spec, os.Stderr, os.Stderr); err == nil {
			started = append(started, p)
		}
	}
	return stop, err
}

// sample is the state of the fleet at one moment.
type sample struct {
	at      time.Time
	hub     fleet.HubStatus
	made    uint64 // by all actors
	weights uint64 // the oldest that any actor has
}

var errSeen = errors.New("seen")

// read fills in the nth message of a latched topic. The second is new, so its time is known.
func read(ctx context.Context, g console.Graph, topic string, n int, into any) error {
	err := g.Ask(ctx, console.Request{Verb: console.Echo, Name: topic}, func(r console.Reply) error {
		if n--; n > 0 {
			return nil
		}
		return errors.Join(json.Unmarshal(r.Data, into), errSeen)
	})
	if errors.Is(err, errSeen) {
		return nil
	}
	return err
}

// take asks the actors first, so that nothing they make while it asks counts as a backlog.
func take(ctx context.Context, graphs []console.Graph) (s sample, err error) {
	var learner console.Graph
	s.weights = ^uint64(0)
	for _, g := range graphs {
		var status fleet.UplinkStatus
		if g.Name() == "learner" {
			learner = g
		} else if err := read(ctx, g, "uplink_status", 1, &status); err != nil {
			return s, err
		} else {
			s.made, s.weights = s.made+status.Steps, min(s.weights, status.Weights)
		}
	}
	err = read(ctx, learner, "hub_status", 2, &s.hub)
	s.at = time.Now()
	return s, err
}

func measure(ctx context.Context, remote *console.Remote) (err error) {
	var first sample
	for first.hub.Steps < warmSteps || first.weights < 2 {
		if time.Sleep(500 * time.Millisecond); ctx.Err() != nil {
			return fmt.Errorf("the fleet did not start: %w", ctx.Err())
		}
		if graphs := remote.Graphs(); len(graphs) == *actors+1 {
			if first, err = take(ctx, graphs); err != nil {
				return err
			}
		}
	}
	time.Sleep(*length)
	graphs := remote.Graphs()
	if len(graphs) != *actors+1 {
		return errors.New("a process has ended")
	}
	last, err := take(ctx, graphs)
	if err != nil {
		return err
	}
	seconds := last.at.Sub(first.at).Seconds()
	return json.NewEncoder(os.Stdout).Encode(map[string]any{
		"actors": last.hub.Actors, "task": *task, "method": *method, "updates_per_step": *updates, "seconds": seconds,
		"stored_per_second": int(float64(last.hub.Steps-first.hub.Steps) / seconds),
		"backlog":           last.made - min(last.made, last.hub.Steps),
		"new_weights":       last.weights - first.weights, "repeats": last.hub.Repeats,
	})
}
