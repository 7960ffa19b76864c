package cli

import (
	"time"

	"github.com/stride-rl/stride/internal/commands/bench"
	"github.com/stride-rl/stride/internal/config/inputerr"
)

type benchCommand struct {
	Update benchUpdateCommand `cmd:"" help:"Time one update of a method, as training runs it."`
	Act    benchActCommand    `cmd:"" help:"Time one action of a method's policy, as the policy node runs it."`
	Loop   benchLoopCommand   `cmd:"" help:"Time the real-time graph at 1 kHz, with and without learning."`
	Graph  benchGraphCommand  `cmd:"" help:"Count the steps a second of the lockstep graph, with learning off."`
}

func (*benchCommand) Help() string {
	return `Example:

  stride bench act --method fql --hidden 256,256`
}

// benchFlags describe the networks to time.
type benchFlags struct {
	Method  string `required:"" placeholder:"M" help:"The learning method."`
	Obs     int    `default:"17" help:"Size of an observation."`
	Act     int    `default:"6" help:"Size of an action."`
	Cameras bool   `help:"Add two cameras of 64x64."`
	Hidden  string `placeholder:"256,256" help:"Width of each hidden layer (default: the method's)."`
	Batch   *int   `placeholder:"N" help:"Rows in a call (default: the method's for an update, 1 for an action)."`
	setFlag
	deviceFlags
	Time time.Duration `default:"2s" help:"How long to measure."`
	jsonFlag
}

func (f benchFlags) options() (bench.Options, error) {
	settings, err := f.settings()
	if err != nil {
		return bench.Options{}, err
	}
	if f.Hidden != "" {
		settings["hidden"] = f.Hidden
	}
	o := bench.Options{
		Method:       f.Method,
		Settings:     settings,
		Observations: f.Obs,
		Actions:      f.Act,
		Cameras:      f.Cameras,
		Device:       f.Device,
		Threads:      f.Threads,
		Time:         f.Time,
	}
	if f.Batch != nil {
		if o.Rows = *f.Batch; o.Rows < 1 {
			return o, inputerr.Errorf("--batch must be 1 or more, not %d", o.Rows)
		}
	}
	return o, nil
}

func (f benchFlags) print(s *session, result bench.Result, err error) error {
	switch {
	case err != nil:
		return err
	case f.JSON:
		return s.printJSON(result)
	}
	return s.printf("%s\n", result)
}

type benchUpdateCommand struct {
	benchFlags
	Replay int `placeholder:"N" help:"Also time drawing each batch from a replay of this many transitions."`
}

func (*benchUpdateCommand) Help() string {
	return `Example:

  stride bench update --method fql --obs 17 --act 6 --hidden 512,512,512,512 --batch 256`
}

func (c *benchUpdateCommand) Run(s *session) error {
	options, err := c.options()
	if err != nil {
		return err
	}
	options.Replay = c.Replay
	result, err := bench.Update(s.ctx, options)
	return c.print(s, result, err)
}

type benchActCommand struct {
	benchFlags
	Mode string  `help:"The way to act: sample, centre, best-of-n or qgbs (default: the policy's own)."`
	Rate float64 `placeholder:"HZ" help:"Act so often, with cold caches, as on a robot (default: back to back)."`
}

func (*benchActCommand) Help() string {
	return `Example:

  stride bench act --method fql --obs 17 --act 6 --hidden 256,256 --json`
}

func (c *benchActCommand) Run(s *session) error {
	options, err := c.options()
	if err != nil {
		return err
	}
	options.Mode, options.Rate = c.Mode, c.Rate
	result, err := bench.Act(s.ctx, options)
	return c.print(s, result, err)
}
