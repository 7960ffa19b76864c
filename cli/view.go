package cli

import "github.com/stride-rl/stride/nodes/dashboard"

type viewCommand struct {
	Paths       []string `arg:"" name:"path" sep:"none" help:"Run folders, data sets, or folders that hold several."`
	Where       string   `placeholder:"EXPR" help:"Begin with the episodes for which this holds: 'not success'."`
	Policy      string   `placeholder:"POLICY" help:"Whose critic values each step (default: the run's best)."`
	Task        string   `placeholder:"T" help:"The task to draw the scenes in (default: the one that the data names)."`
	Calibration string   `placeholder:"FILE" help:"The calibration file that the task's drives followed."`
	Robot       string   `placeholder:"FILE" help:"The robot file that a bag is read through."`
	Size        []string `placeholder:"WxH" help:"The size to show another format's pictures at (default: 64x64)."`
	Listen      string   `placeholder:"HOST:PORT" help:"${view_listen}"`
}

func (*viewCommand) Help() string {
	return `It serves a page until Ctrl-C. Marks that you give there are stored with the episodes.

Examples:

  stride view runs/sac runs/fql
  stride view data/tries --where 'not success'
  stride view data/pick --policy runs/fmq`
}

func (c *viewCommand) Run(s *session) error {
	return dashboard.View(s.ctx, c.Paths, dashboard.ViewOptions{
		Listen:      c.Listen,
		Where:       c.Where,
		Task:        c.Task,
		Calibration: c.Calibration,
		Policy:      c.Policy,
		Robot:       c.Robot,
		Sizes:       c.Size,
		Log:         s.log,
	})
}
