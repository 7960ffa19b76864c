package cli

import (
	"cmp"

	"github.com/stride-rl/stride/internal/inputerr"
	"github.com/stride-rl/stride/internal/progress"
	"github.com/stride-rl/stride/internal/replaylog"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

type dataRecordCommand struct {
	Task     string `required:"" placeholder:"T" help:"A task that has a scripted demonstrator."`
	Episodes int    `default:"100" help:"Episodes to record."`
	Seed     uint64 `placeholder:"S" help:"Decides the episodes (default: 0)."`
	Random   bool   `help:"Record random actions instead; any task allows that."`
	Append   bool   `help:"Add to a folder that holds episodes already."`
	Out      string `required:"" placeholder:"DIR" help:"The replay folder."`
	jsonFlag
}

func (*dataRecordCommand) Help() string {
	return `Example:

  stride data record --task detour --episodes 200 --out data/detour`
}

func (c *dataRecordCommand) Run(s *session) error {
	if c.Episodes < 1 {
		return inputerr.Errorf("--episodes must be 1 or more, not %d", c.Episodes)
	}
	task, env, err := openTask(c.Task)
	if err != nil {
		return err
	}
	defer env.Close()
	recording, err := c.recording(env)
	if err != nil {
		return err
	}
	log, err := replaylog.Create(c.Out, replaylog.Header{Spec: env.Spec(), Task: task.Name})
	if err != nil {
		return err
	}
	meter := progress.New(s.stderr, "recording", "episodes", 0, c.Episodes)
	score, err := sim.Record(s.ctx, env, recording, func(step *msgs.Step) error {
		meter.Set(int(step.Episode - recording.FirstEpisode))
		return log.Step(step)
	})
	meter.Set(score.Episodes)
	meter.Close()
	if err := cmp.Or(err, log.Close()); err != nil {
		return err
	}
	return s.printScore(task, score, c.JSON)
}

func (c *dataRecordCommand) recording(env sim.Env) (sim.Recording, error) {
	r := sim.Recording{Episodes: c.Episodes, Seed: c.Seed, Robot: "sim"}
	if c.Random {
		r.Act, r.Source = sim.Random(env.Spec()), msgs.SourceRandom
	} else if _, err := sim.Demonstrate(env); err != nil {
		return r, inputerr.Errorf("%s has no scripted demonstrator; --random records random actions", c.Task)
	}
	var err error
	if r.FirstEpisode, err = replaylog.NextEpisode(c.Out); err == nil && r.FirstEpisode > 0 && !c.Append {
		err = inputerr.Errorf("%s already holds episodes: give --append to add to them, or choose another folder", c.Out)
	}
	r.Seed += r.FirstEpisode << 32 // what is appended must not repeat what is there
	return r, err
}
