package cli

import (
	"cmp"
	"fmt"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/run/outside"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/internal/system/progress"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/sim"
)

type dataRecordCommand struct {
	Task     string `required:"" placeholder:"T" help:"A task's name, a task file, or gym:ID."`
	Episodes int    `default:"100" help:"Episodes to record."`
	Seed     uint64 `placeholder:"S" help:"Decides the episodes (default: 0)."`
	Random   bool   `xor:"actor" help:"Record random actions instead of the task's scripted demonstrator."`
	Policy   string `xor:"actor" placeholder:"POLICY" help:"${data_record_policy}"`
	Explore  bool   `help:"Let that policy explore, as it does while it learns."`
	Append   bool   `help:"Add to a folder that holds episodes already."`
	Out      string `required:"" placeholder:"DIR" help:"The replay folder."`
	rangeFlag
	jsonFlag
}

func (*dataRecordCommand) Help() string {
	return `Examples:

  stride data record --task detour --episodes 200 --out data/detour
  stride data record --task pendulum --policy runs/pendulum --explore --out data/pendulum`
}

func (c *dataRecordCommand) Run(s *session) error {
	if c.Episodes < 1 {
		return inputerr.Errorf("--episodes must be 1 or more, not %d", c.Episodes)
	}
	if c.Explore && c.Policy == "" {
		return inputerr.Errorf("--explore needs --policy")
	}
	task, env, err := openTask(c.Task)
	if err != nil {
		return err
	}
	defer env.Close()
	recording, err := c.recording()
	if err != nil {
		return err
	}
	release, err := c.chooseActor(s, &recording, env)
	if err != nil {
		return err
	}
	defer release()
	seeds := []uint64{sim.EpisodeSeed(recording.Seed, 0) - recording.FirstEpisode}
	log, err := replaylog.Create(c.Out, replaylog.Header{Spec: env.Spec(), Task: task.Name, Seeds: seeds})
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

func (c *dataRecordCommand) recording() (sim.Recording, error) {
	r := sim.Recording{Episodes: c.Episodes, Seed: c.Seed, Robot: "sim"}
	var err error
	if r.FirstEpisode, err = replaylog.NextEpisode(c.Out); err == nil && r.FirstEpisode > 0 && !c.Append {
		err = inputerr.Errorf("%s already holds episodes: "+
			"give --append to add to them, or choose another folder", c.Out)
	}
	r.Seed += r.FirstEpisode << 32 // what is appended must not repeat what is there
	return r, err
}

// chooseActor says who acts in the recording. Call release when it is over.
func (c *dataRecordCommand) chooseActor(s *session, r *sim.Recording, env sim.Env) (release func(), err error) {
	release = func() {}
	switch {
	case c.Random:
		r.Act, r.Source = sim.Random(env.Spec()), msgs.SourceRandom
	case outside.Is(c.Policy):
		if c.Explore {
			return nil, inputerr.Errorf("%s acts in its own way: leave out --explore", c.Policy)
		}
		policy, err := c.openOutside(s, c.Policy, env.Spec())
		if err != nil {
			return nil, err
		}
		r.Act, r.Source, release = policy.Episodic(), msgs.SourcePolicy, policy.Close
	case c.Policy != "":
		policy, err := player.Open(c.Policy)
		if err != nil {
			return nil, err
		}
		if err := c.checkRanges(policy, env); err != nil {
			return nil, fmt.Errorf("%s on %s: %w", c.Policy, c.Task, err)
		}
		actor, err := player.New(policy, env.Spec(), policies.ActorOptions{Explore: c.Explore})
		if err != nil {
			return nil, fmt.Errorf("%s on %s: %w", c.Policy, c.Task, err)
		}
		r.Act, r.Source, release = actor.Episodic(), msgs.SourcePolicy, actor.Close
	default:
		if r.Act, err = sim.Demonstrate(env); err != nil {
			return nil, inputerr.Errorf("%s has no scripted demonstrator: give --policy or --random", c.Task)
		}
		r.Source = msgs.SourceScripted
	}
	return release, nil
}
