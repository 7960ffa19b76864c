package cli

import (
	"io"
	"strings"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/launch"
)

type launchCommand struct {
	File   string   `arg:"" optional:"" help:"${launch_file}"`
	Values []string `arg:"" optional:"" name:"name:=value" sep:"none" help:"${launch_values}"`
	Check  bool     `xor:"action" help:"Find mistakes, and start nothing."`
	Args   bool     `xor:"action" help:"List the file's arguments."`
	Print  bool     `xor:"action" help:"Print the resolved launch file."`
	dashboardFlags
}

// dashboardFlags are embedded by the commands that run a graph.
type dashboardFlags struct {
	Dashboard bool   `help:"Show the run in a browser, at http://127.0.0.1:8484."`
	Listen    string `placeholder:"HOST:PORT" help:"${dashboard_listen}"`
}

func (*launchCommand) Help() string {
	return `Examples:

  stride launch quickstart seed:=1 out:=runs/first
  stride launch quickstart --args
  stride launch robot.toml --check
  stride launch bringup.launch sim:=true`
}

func (c *launchCommand) Run(s *session) error {
	switch {
	case c.File == "" && (c.Check || c.Args || c.Print):
		return inputerr.Errorf("--check, --args and --print need a launch file")
	case c.File == "":
		return listExamples(s)
	case c.Args:
		return listArgs(s, c.File)
	}
	args, err := launch.ParseArgs(c.Values)
	if err != nil {
		return err
	}
	plan, err := launch.Load(c.File, args)
	if err != nil {
		return err
	}
	switch {
	case c.Check:
		if err := plan.Check(); err != nil {
			return err
		}
		return s.printf("%s is ready to launch: %s\n", c.File, strings.Join(plan.Names(), " "))
	case c.Print:
		text, err := plan.TOML()
		if err != nil {
			return err
		}
		return s.printf("%s", text)
	}
	return s.run(plan, c.dashboardFlags)
}

func (s *session) run(plan *launch.Plan, show dashboardFlags) error {
	return plan.Run(s.ctx, launch.Options{
		Stdout: s.stdout, Stderr: s.alerts, Log: s.log, Quiet: s.stderr == io.Discard, Console: true,
		Dashboard: show.Dashboard, Listen: show.Listen,
	})
}

func listExamples(s *session) error {
	rows := [][]string{{"EXAMPLE", "WHAT IT DOES"}}
	for _, example := range launch.Examples() {
		rows = append(rows, []string{example.Name, example.Summary})
	}
	return s.printTable(rows)
}

func listArgs(s *session, file string) error {
	args, err := launch.Args(file)
	if err != nil {
		return err
	}
	rows := [][]string{{"ARGUMENT", "DEFAULT", "MEANING"}}
	for _, arg := range args {
		row := []string{arg.Name, "(required)", arg.Doc}
		if arg.Default != nil {
			row[1] = spell(arg.Default)
		}
		if len(arg.Choices) > 0 {
			row[2] += " (" + strings.Join(arg.Choices, ", ") + ")"
		}
		rows = append(rows, row)
	}
	return s.printTable(rows)
}
