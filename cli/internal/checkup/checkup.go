// Package checkup examines a project and its robot for `stride doctor`. It only reads and listens.
package checkup

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/bridges/servo"
	"github.com/stride-rl/stride/cli/internal/project"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/internal/robot/classifier"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/internal/system/ondisk"
	"github.com/stride-rl/stride/launch"
)

// Finding is the result of one check.
type Finding struct{ Name, State, Detail string }

// The states of a Finding.
const (
	Healthy  = "ok"
	Absent   = "absent"
	Doubtful = "warning"
	Broken   = "broken"
	// Next is the state of the last finding, which says what to do.
	Next = "next"
)

// Options say how to examine.
type Options struct {
	StandIn bool
	// Patience is how long the robot and each camera may take to be heard.
	Patience time.Duration
}

type exam struct {
	Options
	dir      string
	robot    *robot.Robot
	findings []Finding
	// uncalibrated says that some arm has no calibration file yet.
	uncalibrated bool
}

func (e *exam) note(name, state, format string, args ...any) {
	detail := strings.ReplaceAll(fmt.Sprintf(format, args...), "\n", "; ")
	e.findings = append(e.findings, Finding{name, state, detail})
}

func (e *exam) isBroken() bool {
	return slices.ContainsFunc(e.findings, func(f Finding) bool { return f.State == Broken })
}

// Examine takes a project's folder, or a robot file.
func Examine(ctx context.Context, path string, options Options) (_ []Finding, err error) {
	e, file := &exam{Options: options, dir: filepath.Dir(path)}, path
	info, err := os.Stat(path)
	isProject := err == nil && info.IsDir()
	if isProject {
		e.dir, file = path, filepath.Join(path, project.RobotFile)
	}
	if _, err := os.Stat(file); errors.Is(err, fs.ErrNotExist) {
		return nil, inputerr.Errorf("there is no %s; `stride init` makes a project", file)
	}
	if e.robot, err = robot.Load(file, robot.Options{StandIn: e.StandIn}); err == nil {
		err = e.robot.CheckTransport()
	}
	if err != nil {
		return nil, err
	}
	spec := e.robot.Spec
	e.note("robot file", Healthy, "%s: %d actions, %d observations and %d cameras, at %g Hz",
		e.robot.Name, spec.Action.Size(), spec.Observation.Size(), len(spec.Cameras), spec.Rate)
	for _, warning := range e.robot.Warnings {
		e.note("robot file", Doubtful, "%s", warning)
	}
	if e.StandIn {
		stop, failure := e.startStandIn(ctx)
		if failure != nil {
			return nil, failure
		}
		defer func() { err = errors.Join(err, stop()) }()
	}
	e.examineRobot(ctx)
	if isProject {
		e.examineProject()
	}
	return e.findings, ctx.Err()
}

func (e *exam) examineRobot(ctx context.Context) {
	followers, onServos := e.robot.Transport().(*servo.Config)
	leaders, _ := e.robot.Leader.(*servo.Config)
	usable := e.examineServos(followers, leaders)
	cameras := make(chan []Finding)
	go func() { cameras <- e.examineCameras(ctx) }() // together, as they must work together
	if usable || !onServos {
		e.examineState(ctx, !onServos)
	}
	e.findings = append(e.findings, <-cameras...)
}

// startStandIn returns once the stand-in's ports are there.
func (e *exam) startStandIn(ctx context.Context) (stop func() error, err error) {
	plan, err := launch.Load(filepath.Join(e.dir, project.StandIn), nil)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	ended, ready := make(chan error, 1), newSignal(robot.StandInReady)
	go func() { ended <- plan.Run(ctx, launch.Options{Log: ready.logger()}) }()
	select {
	case <-ready.given:
		return func() error { cancel(); return <-ended }, nil
	case err := <-ended:
		cancel()
		return nil, errors.Join(err, ctx.Err())
	}
}

// work is where the project's launch files keep something.
func (e *exam) work(name string) string {
	if e.StandIn {
		return filepath.Join(e.dir, robot.StandInFolder, name)
	}
	return filepath.Join(e.dir, name)
}

// examineProject checks each launch file as far as its inputs are there, and finds the first job that is not done.
func (e *exam) examineProject() {
	const policy = "/policy.safetensors"
	recordings, _ := fs.Glob(os.DirFS(e.work(project.Demos)), "*.mcap")
	next := ""
	if run := filepath.Join(e.dir, project.Pretrained); e.robot.Legs != nil && !ondisk.Exists(run+policy) {
		next = fmt.Sprintf("run `stride train --task %s --out %s` to train a policy in simulation",
			project.WalkingTask, runfolder.ShellWord(run))
	}
	for _, job := range []struct {
		file, why string
		done      bool
	}{
		{project.Calibrate, "to calibrate the arms", !e.uncalibrated},
		{project.Teleoperate, "to record demonstrations", len(recordings) > 0},
		{project.Train, "to train a policy", ondisk.Exists(e.work(project.Pretrained + policy))},
		{project.FineTune, "to let the policy practise", ondisk.Exists(e.work(project.Tuned + policy))},
		{project.Deploy, "to run the policy", false},
	} {
		path := filepath.Join(e.dir, job.file)
		if job.file == project.FineTune {
			if command := e.examineClassifier(); next == "" {
				next = command
			}
		}
		if !ondisk.Exists(path) {
			continue
		}
		e.examineLaunch(path, next == "" && !job.done)
		if next == "" && !job.done {
			if next = "stride launch " + runfolder.ShellWord(path); e.StandIn {
				next += " stand_in:=true"
			}
			next = fmt.Sprintf("run `%s` %s", next, job.why)
		}
	}
	if e.isBroken() {
		next = "mend what is broken, and run this again"
	}
	if next != "" {
		e.note("step", Next, "%s", next)
	}
}

// examineLaunch only reads a file that is not due, as its inputs are missing or its run folder is taken.
func (e *exam) examineLaunch(path string, due bool) {
	args := map[string]string{} // a file of the user's own need not know of the stand-in
	if e.StandIn {
		args["stand_in"] = "true"
	}
	plan, err := launch.Load(path, args)
	detail := "it can be read"
	if err == nil && due {
		detail, err = "it is ready to launch", plan.Check()
	}
	if err != nil {
		e.note(filepath.Base(path), Broken, "%v", err)
	} else {
		e.note(filepath.Base(path), Healthy, "%s", detail)
	}
}

// examineClassifier returns the step that makes one, if it is missing.
func (e *exam) examineClassifier() (next string) {
	if e.robot.Classifier == nil {
		return ""
	}
	file := e.robot.Classifier.File
	c, err := classifier.Load(file)
	if errors.Is(err, fs.ErrNotExist) {
		e.note("classifier", Absent, "there is no %s, so only your marks are successes", file)
		return fmt.Sprintf("run `stride classifier train %s --out %s` to learn what a success looks like",
			runfolder.ShellWord(e.work(project.Demos)), runfolder.ShellWord(file))
	} else if err == nil {
		err = c.Fits(e.robot.Spec)
	}
	if err != nil {
		e.note("classifier", Broken, "%v", err)
	} else {
		e.note("classifier", Healthy, "%s fits the robot", file)
	}
	return ""
}
