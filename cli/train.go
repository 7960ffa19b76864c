package cli

import (
	"fmt"
	"strings"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/launch"
)

// setFlag is embedded by the commands that take a method's settings.
type setFlag struct {
	Set []string `sep:"none" placeholder:"KEY=VALUE" help:"${method_set}"`
}

func (f setFlag) settings() (map[string]any, error) {
	settings := map[string]any{}
	for _, pair := range f.Set {
		key, value, found := strings.Cut(pair, "=")
		if key = strings.TrimSpace(key); !found || key == "" {
			return nil, inputerr.Errorf("--set %q: write key=value, as in --set hidden=256,256", pair)
		}
		settings[key] = strings.TrimSpace(value)
	}
	return settings, nil
}

// deviceFlags are embedded by the commands that run a network.
type deviceFlags struct {
	Device  string `placeholder:"D" help:"Where networks run: cpu (the default), xla:cpu or xla:cuda."`
	Threads int    `placeholder:"N" min:"0" max:"1024" help:"Threads of the cpu device."`
}

// Validate is called by the parser.
func (f deviceFlags) Validate() error {
	if err := tomlfile.Check(f); err != nil {
		return fmt.Errorf("--%w", err)
	}
	return nil
}

// calibrationFlag is embedded by the commands that can run a calibrated simulator.
type calibrationFlag struct {
	Calibration string `placeholder:"FILE" help:"Give the task's drives the responses in a calibration file."`
}

type trainCommand struct {
	Method  string   `placeholder:"M" help:"The learning method; 'stride methods' lists them."`
	Task    string   `placeholder:"T" help:"A task's name, a task file, or gym:ID. Without it, training is offline."`
	Data    []string `sep:"none" placeholder:"DIR" help:"Experience to learn from. May be repeated."`
	Demos   int      `placeholder:"N" help:"Record this many scripted demonstrations first."`
	From    string   `placeholder:"POLICY" help:"A policy to fine-tune: a file, or a run folder for its best policy."`
	Distill bool     `help:"Train a one-step student too, which acts and is saved in place of the method's policy."`
	Offline *int     `placeholder:"N" help:"Updates on the data before any interaction (default: the method's)."`
	Steps   *int     `placeholder:"N" help:"Environment steps; 0 means none (default: the method's)."`
	Seed    *uint64  `placeholder:"S" help:"The same seed gives the same run (default: 0)."`
	Seeds   *int     `placeholder:"N" help:"Run this many seeds in turn, from --seed on, in DIR/seed-0 and so on."`
	whereFlag
	calibrationFlag
	rangeFlag
	setFlag
	Envs         int  `placeholder:"N" help:"Environments that step together (default: the method's)."`
	EvalEvery    *int `placeholder:"N" help:"Environment steps between evaluations."`
	EvalEpisodes *int `placeholder:"N" help:"Episodes in an evaluation."`
	deviceFlags
	dashboardFlags
	Resume        bool   `help:"Carry on the run in --out from its last checkpoint."`
	AcceptChanges bool   `help:"Resume although the reward or the data has changed, or replay is lost."`
	Out           string `required:"" placeholder:"DIR" help:"The run folder."`
}

func (*trainCommand) Help() string {
	return `Examples:

  stride train --method fpmd-m --task pendulum --out runs/pendulum
  stride train --method fql --task detour --demos 200 --set hidden=128,128 --out runs/detour
  stride train --method sac --task pendulum --seeds 3 --out runs/sac
  stride train --resume --out runs/detour`
}

func (c *trainCommand) Run(s *session) error {
	settings, err := c.settings()
	if err != nil {
		return err
	}
	training := launch.Training{
		Method:        c.Method,
		Settings:      settings,
		Task:          c.Task,
		Calibration:   c.Calibration,
		Data:          c.Data,
		Where:         c.Where,
		Demos:         c.Demos,
		From:          c.From,
		Distill:       c.Distill,
		Offline:       c.Offline,
		Steps:         c.Steps,
		Seed:          c.Seed,
		Envs:          c.Envs,
		EvalEvery:     c.EvalEvery,
		EvalEpisodes:  c.EvalEpisodes,
		Device:        c.Device,
		Threads:       c.Threads,
		Out:           c.Out,
		Resume:        c.Resume,
		AnyRange:      c.AnyRange,
		AcceptChanges: c.AcceptChanges,
	}
	if c.Seeds != nil {
		return c.runSeeds(s, training)
	}
	if seeds := runfolder.Seeds(c.Out); c.Resume && len(seeds) > 0 {
		return inputerr.Errorf("%s holds several seeds: resume them with the first command's --seeds, "+
			"or one with --out %s", c.Out, seeds[0])
	}
	plan, err := training.Plan()
	if err != nil {
		return err
	}
	if err := s.run(plan, c.dashboardFlags); err != nil || s.ctx.Err() == nil {
		return err
	}
	return fmt.Errorf("interrupted; carry on with: %s", runfolder.ResumeCommand(c.Out))
}
