package cli

import (
	"fmt"
	"time"

	"github.com/stride-rl/stride/internal/commands/bench"
	"github.com/stride-rl/stride/internal/config/inputerr"
)

// graphFlags describe the policy that a benchmarked graph runs.
type graphFlags struct {
	Method string `default:"fql" placeholder:"M" help:"The learning method (default: fql)."`
	setFlag
	jsonFlag
}

func (f graphFlags) options(hidden string, seconds float64) (map[string]any, time.Duration, error) {
	if !(seconds >= 0.01 && seconds <= 3600) {
		return nil, 0, inputerr.Errorf("--seconds must be from 0.01 to 3600, not %v", seconds)
	}
	settings, err := f.settings()
	if _, set := settings["hidden"]; err == nil && !set && hidden != "" {
		settings["hidden"] = hidden
	}
	return settings, time.Duration(seconds * float64(time.Second)), err
}

type benchLoopCommand struct {
	graphFlags
	Hidden  string  `default:"256,256" help:"Width of each hidden layer."`
	Seconds float64 `default:"60" help:"How long to measure each of the three loops."`
	Cameras bool    `help:"Run at 30 Hz, with two MJPEG cameras of 640x480 that the policy sees at 64x64."`
	Device  string  `placeholder:"D" help:"Where the policy acts and the critic learns (default: cpu)."`
	Policy  string  `placeholder:"POLICY" help:"Also time the graph with this policy, such as a Python file."`
}

func (*benchLoopCommand) Help() string {
	return `It runs an empty 1 kHz loop, the real-time graph with learning off, and the graph while its critic
trains flat out. The robot has 17 observations and 6 actions.

Example:

  stride bench loop --seconds 10`
}

func (c *benchLoopCommand) Run(s *session) error {
	settings, duration, err := c.options(c.Hidden, c.Seconds)
	if err != nil {
		return err
	}
	r, err := bench.Loop(s.ctx, bench.LoopOptions{
		Method:   c.Method,
		Settings: settings,
		Cameras:  c.Cameras,
		Device:   c.Device,
		Policy:   c.Policy,
		Duration: duration,
		Progress: s.stderr,
	})
	switch {
	case err != nil:
		return err
	case c.JSON:
		return s.printJSON(r)
	}
	row := func(name string, t bench.LoopTiming) string {
		return fmt.Sprintf("%-14s %7.3f%% %7.1f us %7.1f us %8.1f us\n",
			name, t.MissedPercent, t.MedianUS, t.P99US, t.MaxUS)
	}
	rows := row("learning off", r.Idle) + row("learning", r.Learning)
	if r.Policy != nil {
		rows += row("--policy", *r.Policy)
	}
	return s.printf("%-14s %8s %10s %10s %11s\n%-14s %7.3f%%\n%s"+
		"while learning: %d updates, %d weight swaps, %d allocations on the tick path\n"+
		"real-time priority: %s\nlocked memory: %s\n",
		"", "missed", "median", "p99", "max",
		"empty loop", r.Empty.MissedPercent,
		rows,
		r.Updates, r.Swaps, r.Allocs, r.Priority, r.LockedMemory)
}

type benchGraphCommand struct {
	graphFlags
	Task    string  `default:"pendulum" help:"The task to step."`
	Envs    int     `default:"1" help:"Environments that step together."`
	Hidden  string  `placeholder:"64,64" help:"Width of each hidden layer (default: the method's)."`
	Seconds float64 `default:"3" help:"How long to measure the graph, and then the task alone."`
}

func (*benchGraphCommand) Help() string {
	return `It runs sim, an untrained policy, guard and replay in lockstep, and records to a temporary folder.

Example:

  stride bench graph --task HalfCheetah-v5 --envs 8`
}

func (c *benchGraphCommand) Run(s *session) error {
	settings, duration, err := c.options(c.Hidden, c.Seconds)
	if err != nil {
		return err
	}
	r, err := bench.Graph(s.ctx, bench.GraphOptions{
		Task:     c.Task,
		Envs:     c.Envs,
		Method:   c.Method,
		Settings: settings,
		Duration: duration,
	})
	switch {
	case err != nil:
		return err
	case c.JSON:
		return s.printJSON(r)
	}
	return s.printf("the graph: %.0f steps/s\n"+
		"the task alone, on random actions: %.0f steps/s\n"+
		"the task alone, on the graph's actions: %.0f steps/s\n"+
		"cores: %d\n", r.StepsPerSecond, r.BareStepsPerSecond, r.ReplayedStepsPerSecond, r.Cores)
}
