package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/stride-rl/stride/bridges/datasets"
	"github.com/stride-rl/stride/cli/internal/distill"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/run/outside"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
)

type distillCommand struct {
	Policy   string   `arg:"" optional:"" help:"The teacher: a policy file, a run folder or an outside policy."`
	Out      string   `required:"" placeholder:"FILE" help:"The student's policy file."`
	Data     []string `sep:"none" placeholder:"DIR" help:"Experience whose observations to learn at. May be repeated."`
	Task     string   `placeholder:"T" help:"${distill_task}"`
	Episodes int      `default:"200" help:"${distill_episodes}"`
	Updates  int      `default:"5000"  help:"Updates of the student."`
	Seed     uint64   `placeholder:"S" help:"The same seed gives the same student (default: 0)."`
	setFlag
	steeringFlags
	rangeFlag
	deviceFlags
	jsonFlag
}

func (*distillCommand) Help() string {
	return `The student is a bc policy, which acts in one network call. --set takes bc's keys.
With --reference or --blend, it bakes in one setting of the dials.

Examples:

  stride distill runs/qam --out student.safetensors
  stride distill runs/robot --data runs/robot/replay --set hidden=128,128 --out student.safetensors
  stride distill outputs/train/act --task arm-pick --out student.safetensors
  stride distill --blend fast=runs/fast --blend gentle=runs/gentle --dial gentle=0.7 --out student.safetensors`
}

func (c *distillCommand) Run(s *session) error {
	if c.Episodes < 1 || c.Updates < 1 {
		return inputerr.Errorf("--episodes and --updates must be 1 or more, not %d and %d", c.Episodes, c.Updates)
	}
	settings, err := c.settings()
	if err != nil {
		return err
	}
	job := distill.Job{Episodes: c.Episodes, Progress: s.stderr, Log: s.log}
	if err := c.checkTeacher(&job); err != nil {
		return err
	}
	device, err := nn.OpenDevice(c.Device, c.Threads)
	if err != nil {
		return err
	}
	defer device.Close()

	job.Setup = methods.Setup{Settings: settings, Seed: c.Seed, Device: device, Offline: c.Updates}
	if err := c.openStates(s, &job); err != nil {
		return err
	}
	if job.Env != nil {
		defer job.Env.Close()
	}
	task := c.Task
	if teacher := job.Teacher.Lead(); teacher == nil {
		if job.Outside, err = c.openOutside(s, c.Policy, job.Robot()); err != nil {
			return err
		}
		defer job.Outside.Close()
	} else if task = cmp.Or(task, teacher.Provenance.Task); job.Env != nil {
		if err := c.checkRanges(teacher, job.Env); err != nil {
			return err
		}
	}
	student, err := job.Train(s.ctx)
	if err != nil {
		return err
	}
	student.Provenance.Task = task
	if err := student.Save(c.Out); err != nil {
		return err
	}
	return c.report(s, job, student)
}

// checkTeacher loads the teacher into the job, unless it is an outside one, which must wait for the robot's Spec.
func (c *distillCommand) checkTeacher(job *distill.Job) (err error) {
	if outside.Is(c.Policy) {
		return cmp.Or(c.checkOutside(c.Policy), c.checkTarget(distill.OutsideID(c.Policy)))
	}
	if job.Teacher, err = c.steering(c.Policy); err != nil {
		return err
	}
	return c.checkTarget(job.Teacher.Lead().ID())
}

// checkTarget refuses a path that cannot be written, or that holds anything but an earlier student
// of the same teacher.
func (c *distillCommand) checkTarget(teacherID string) error {
	if err := checkOutputFile("--out", c.Out, "student.safetensors"); err != nil {
		return err
	}
	if _, err := os.Stat(c.Out); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if old, err := policies.Load(c.Out); err != nil || old.Method != "bc" || old.Provenance.Parent != teacherID {
		return inputerr.Errorf("--out %s would overwrite a file that is not a student of this policy", c.Out)
	}
	return nil
}

// checkOutputFile refuses a path at which no file can be written.
func checkOutputFile(flag, path, example string) error {
	if folder, err := os.Stat(filepath.Dir(path)); err != nil || !folder.IsDir() {
		return inputerr.Errorf("%s %s: there is no folder %s", flag, path, filepath.Dir(path))
	}
	if info, err := os.Stat(path); path == "" || err == nil && !info.Mode().IsRegular() {
		return inputerr.Errorf("%s %q is not a file; give a name such as %s", flag, path, example)
	}
	return nil
}

// openStates gives the job its sources of observations.
func (c *distillCommand) openStates(s *session, job *distill.Job) (err error) {
	teacher := job.Teacher.Lead()
	for _, path := range c.Data {
		source, err := datasets.Open(s.ctx, path, datasets.Options{Log: s.log})
		if err != nil {
			return err
		}
		if teacher != nil {
			s.compareScales(path, source, teacher)
		}
		job.Data = append(job.Data, distill.Data{Name: path, Source: source})
	}
	name := c.Task
	if name == "" && len(c.Data) == 0 {
		if teacher != nil {
			name = s.trainedTask(c.Policy, teacher)
		}
		if name == "" {
			return inputerr.Errorf("%s does not name its task: give --task or --data", cmp.Or(c.Policy, "the blend"))
		}
	}
	if name != "" {
		_, job.Env, err = openTask(name)
	}
	return err
}

func (c *distillCommand) report(s *session, job distill.Job, student *policies.Policy) error {
	teacher := c.Policy
	if job.Teacher.Steered() {
		teacher = "the policies at " + describeDials(student.Provenance.Dials)
	} else if job.Outside == nil {
		teacher = "the " + job.Teacher.Lead().Method + " policy"
	}
	wrote := fmt.Sprintf("wrote %s: a one-step student of %s\n", c.Out, teacher)
	var scores distill.Scores
	if job.Env != nil {
		var err error
		if scores, err = job.Score(s.ctx, student); err != nil {
			return err
		}
	}
	switch {
	case c.JSON:
		return s.printJSON(scores)
	case job.Env == nil:
		return s.printf("%sit has not been scored: that needs --task\n", wrote)
	}
	verdict := "the teacher does no better than random actions"
	if scores.Kept != nil {
		verdict = fmt.Sprintf("the student keeps %.1f%% of the teacher's gain", 100**scores.Kept)
		if *scores.Kept < 0.95 {
			s.log.Warn("the student falls short; try more --updates, or a wider --set hidden")
		}
	}
	return s.printf("%smean return of %d episodes: random %.2f, teacher %.2f, student %.2f\n%s\n",
		wrote, c.Episodes, scores.Random.ReturnMean, scores.Teacher.ReturnMean, scores.Student.ReturnMean, verdict)
}
