// Package cli is the stride command line. A program of your own gets all of it, with your nodes,
// tasks and methods added, by registering them and then calling [Main].
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"runtime/debug"
	"slices"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/system/memory"
)

// commands is the grammar. Each command has a file of its own, and a method Run(*session) error.
type commands struct {
	Verbose       bool             `short:"v" xor:"volume" help:"Log details too."`
	Quiet         bool             `short:"q" xor:"volume" help:"Log only warnings and errors, and show no progress."`
	NoMemoryCheck bool             `help:"Ask for memory even where there seems to be too little."`
	ShowVersion   kong.VersionFlag `name:"version" help:"Print the version."`

	Init       initCommand       `cmd:"" help:"Write a project folder for a robot."`
	Launch     launchCommand     `cmd:"" help:"Run a launch file."`
	Train      trainCommand      `cmd:"" help:"Train or fine-tune a policy."`
	Eval       evalCommand       `cmd:"" help:"Score a policy on a task."`
	Distill    distillCommand    `cmd:"" help:"Turn a many-step policy into a one-step student."`
	Export     exportCommand     `cmd:"" help:"Write a policy as an ONNX file."`
	Data       dataCommand       `cmd:"" help:"Record and inspect experience."`
	Classifier classifierCommand `cmd:"" help:"Learn to tell success from an operator's marks."`
	Calibrate  calibrateCommand  `cmd:"" help:"Measure a real robot's joints and drives."`
	Servo      servoCommand      `cmd:"" help:"Set up an arm of Feetech or Dynamixel servos."`
	Topic      topicCommand      `cmd:"" help:"Watch or publish the topics of a running graph."`
	Param      paramCommand      `cmd:"" help:"Read or change the parameters of a running graph."`
	Serve      serveCommand      `cmd:"" help:"Answer the Python package, which starts it."`
	Methods    methodsCommand    `cmd:"" help:"List the learning methods, or the keys of one."`
	Tasks      tasksCommand      `cmd:"" help:"List the simulated tasks, or the fields of one."`
	Nodes      nodesCommand      `cmd:"" help:"List the node types, or the keys of one."`
	View       viewCommand       `cmd:"" help:"Look through runs and data sets in a browser."`
	Plot       plotCommand       `cmd:"" help:"Draw the learning curves of runs."`
	Bench      benchCommand      `cmd:"" help:"Measure speed on this machine."`
	Setup      setupCommand      `cmd:"" help:"Install a native library."`
	Doctor     doctorCommand     `cmd:"" help:"Check this machine and what is installed, or a project and its robot."`
	Version    versionCommand    `cmd:"" help:"Print the version."`
}

const description = `Stride trains, fine-tunes and runs one-step robot policies.

Start with:

  stride launch quickstart`

// session is what a command runs with. Results go to stdout; progress and logs go to stderr.
type session struct {
	ctx            context.Context // done at Ctrl-C
	stdout, stderr io.Writer
	alerts         io.Writer // standard error, even under --quiet
	log            *slog.Logger
}

// Main runs the command line of this process, and exits: with 0 on success, 2 for bad input, and 1
// otherwise. SIGINT, SIGTERM and SIGHUP shut a command down in order; a second SIGINT exits at once.
// Any other signal that would suspend or end the process first stops the robots, if it can be caught.
func Main() {
	memory.FitCollector()
	os.Exit(Run(catchSignals(), os.Args[1:], os.Stdout, os.Stderr))
}

// Run runs one command line, without the program's name, and returns its exit status.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) (status int) {
	var grammar commands
	defer func() {
		switch value := recover().(type) {
		case nil:
		case exit:
			status = int(value)
		default:
			status = 1
			fmt.Fprintf(stderr, "stride: internal error: %v\n", value)
			if grammar.Verbose {
				_, _ = stderr.Write(debug.Stack())
			}
		}
	}()
	if len(args) == 0 || args[0] == "help" {
		args = append(slices.Clone(args[min(1, len(args)):]), "--help")
	}
	parser := newParser(&grammar, stdout, stderr)
	parsed, err := parser.Parse(args)
	if err != nil {
		return usageError(parser, err)
	}

	s := &session{ctx: ctx, stdout: stdout, stderr: stderr, alerts: stderr, log: newLog(stderr, grammar.level())}
	if grammar.NoMemoryCheck {
		_ = os.Setenv(memory.Unchecked, "1") // it fails only for a malformed name
	}
	if grammar.Quiet {
		s.stderr = io.Discard
	}
	return report(stderr, parsed.Run(s))
}

func (c *commands) level() slog.Level {
	switch {
	case c.Verbose:
		return slog.LevelDebug
	case c.Quiet:
		return slog.LevelWarn
	}
	return slog.LevelInfo
}

func report(stderr io.Writer, err error) int {
	switch {
	case err == nil:
		return 0
	case errors.Is(err, syscall.EPIPE):
		return 1 // whoever read our output has gone
	case errors.Is(err, context.Canceled):
		err = errors.New("interrupted")
	}
	fmt.Fprintf(stderr, "stride: %v\n", err)
	if inputerr.Is(err) {
		return 2
	}
	return 1
}
