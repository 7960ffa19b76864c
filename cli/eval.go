package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/run/outside"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/internal/system/progress"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

type evalCommand struct {
	Policy   string        `arg:"" optional:"" help:"A policy file, a run, a folder of seeds or an outside policy."`
	Others   []string      `arg:"" optional:"" sep:"none" help:"More policies, to compare on the same episodes."`
	Task     string        `placeholder:"T" help:"${eval_task}"`
	Data     []string      `sep:"none" placeholder:"DIR" help:"${eval_data}"`
	Episodes int           `default:"100" help:"Episodes to play."`
	Seed     uint64        `placeholder:"S" help:"Decides the episodes and the policy's noise (default: 0)."`
	Mode     policies.Mode `help:"The way to act: sample, centre, best-of-n or qgbs (default: the policy's own)."`
	Explore  bool          `help:"Act as the method does while it gathers experience."`
	Video    string        `placeholder:"FILE" help:"Film the task, as in eval.mp4. It needs ffmpeg."`
	Each     bool          `help:"Give each episode's outcome too."`
	Keep     string        `placeholder:"DIR" help:"Keep the episodes as replay; several policies get a folder each."`
	steeringFlags
	calibrationFlag
	rangeFlag
	deviceFlags
	jsonFlag
}

func (*evalCommand) Help() string {
	return `Examples:

  stride eval runs/detour/policy.safetensors --task detour --episodes 200 --json
  stride eval runs/sac --each --keep data/tries
  stride eval runs/fmq --mode qgbs
  stride eval policy.py model.onnx --task pendulum
  stride eval runs/clone --data data/held-out
  stride eval runs/tuned --reference runs/clone --dial deradiff=0.5
  stride eval --blend fast=runs/fast --blend gentle=runs/gentle --dial gentle=0.7`
}

func (c *evalCommand) Run(s *session) error {
	paths := runfolder.WithSeeds(append([]string{c.Policy}, c.Others...)...)
	c.Policy, c.Others = paths[0], paths[1:]
	if c.Episodes < 1 {
		return inputerr.Errorf("--episodes must be 1 or more, not %d", c.Episodes)
	}
	if c.Video != "" && len(c.Data) > 0 {
		return inputerr.Errorf("--video films a task, and --data plays none")
	}
	if c.Video != "" && len(c.Others) > 0 {
		return inputerr.Errorf("--video films one policy: leave out the others")
	}
	all, err := c.evaluations()
	if err != nil {
		return err
	}
	for _, e := range all {
		if err := c.evaluate(s, e); err != nil || len(c.Data) > 0 {
			return err
		}
	}
	return c.report(s, all)
}

func (c *evalCommand) evaluate(s *session, e *evaluation) error {
	if outside.Is(e.Policy) {
		return c.evaluateOutside(s, e)
	}
	steering, err := c.steering(e.Policy)
	if err != nil {
		return err
	}
	policy, what := steering.Lead(), cmp.Or(e.Policy, "the blend")
	if len(c.Data) > 0 {
		return c.predict(s, steering)
	}
	name := c.Task
	if name == "" {
		name = s.trainedTask(e.Policy, policy)
	}
	if name == "" {
		return inputerr.Errorf("%s does not name its task: "+
			"give --task, or --data to compare it with recorded episodes", what)
	}
	task, env, err := openCalibrated(name, c.Calibration)
	if err != nil && c.Task == "" && c.Calibration == "" {
		return fmt.Errorf("%s was trained on %s: %w; give --task", what, name, err)
	}
	if err != nil {
		return err
	}
	defer env.Close()
	if err := c.checkRanges(policy, env); err != nil {
		return fmt.Errorf("%s on %s: %w", what, name, err)
	}
	device, err := nn.OpenDevice(c.Device, cmp.Or(c.Threads, 1))
	if err != nil {
		return err
	}
	defer device.Close()

	options := policies.ActorOptions{Device: device, Mode: c.Mode, Explore: c.Explore}
	p, err := player.NewSteered(steering, env.Spec(), options)
	if err != nil {
		return fmt.Errorf("%s on %s: %w", what, name, err)
	}
	defer p.Close()
	e.task, e.critic = task, steering.Tuned
	err = c.score(s, e, env, p.Episodic())
	e.Steering, e.dials = p.Mixing(), p.Dials()
	return err
}

func (c *evalCommand) evaluateOutside(s *session, e *evaluation) error {
	switch err := c.checkOutside(e.Policy); {
	case err != nil:
		return err
	case c.Task == "" || len(c.Data) > 0:
		return inputerr.Errorf("%s is scored only by playing: give --task, and no --data", e.Policy)
	case c.Mode != "" || c.Explore:
		return inputerr.Errorf("%s acts in its own way: leave out --mode and --explore", e.Policy)
	}
	task, env, err := openCalibrated(c.Task, c.Calibration)
	if err != nil {
		return err
	}
	defer env.Close()
	policy, err := c.openOutside(s, e.Policy, env.Spec())
	if err != nil {
		return err
	}
	defer policy.Close()
	e.task = task
	return c.score(s, e, env, policy.Episodic())
}

func (c *evalCommand) score(s *session, e *evaluation, env sim.Env, act sim.Act) error {
	meter := progress.New(s.stderr, "evaluating", "episodes", 0, c.Episodes)
	err := e.record(env.Spec(), func(emit func(*msgs.Step) error) (sim.Score, error) {
		return c.play(s.ctx, env, act, func(step *msgs.Step) error {
			meter.Set(int(step.Episode))
			return emit(step)
		})
	})
	meter.Set(e.Episodes)
	meter.Close()
	return err
}

func openTask(name string) (sim.Task, sim.Env, error) { return openCalibrated(name, "") }

func openCalibrated(name, calibrationFile string) (sim.Task, sim.Env, error) {
	task, err := tasks.Open(name)
	if err == nil {
		task, err = calibration.Simulate(task, calibrationFile)
	}
	if err != nil {
		return task, nil, err
	}
	env, err := task.New()
	return task, env, err
}

// trainedTask returns the task that a policy names. If that is a file which is no longer there, it is
// the copy in the policy's run folder.
func (s *session) trainedTask(path string, policy *policies.Policy) string {
	task := policy.Provenance.Task
	if _, err := os.Stat(task); errors.Is(err, fs.ErrNotExist) {
		if kept := runfolder.KeptTask(path, task); kept != "" {
			s.log.Warn(fmt.Sprintf("%s is not there, so %s stands in for it", task, kept))
			return kept
		}
	}
	return task
}

func (s *session) printScore(task sim.Task, score sim.Score, asJSON bool) error {
	if asJSON {
		return s.printJSON(score)
	}
	success := ""
	if task.HasSuccess {
		success = fmt.Sprintf("success %.1f%%, ", 100*score.SuccessRate)
	}
	return s.printf("%s, %d episodes: %sreturn %.2f (standard deviation %.2f), %.1f steps an episode\n",
		task.Name, score.Episodes, success, score.ReturnMean, score.ReturnStd, score.LengthMean)
}
