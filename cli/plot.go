package cli

import "github.com/stride-rl/stride/internal/curves"

type plotCommand struct {
	Dirs []string `arg:"" name:"dir" sep:"none" help:"Run folders."`
	Out  string   `default:"curves.png" placeholder:"FILE" help:"The PNG file to write (default: curves.png)."`
}

func (*plotCommand) Help() string {
	return `Example:

  stride plot runs/fql runs/fmq --out compare.png`
}

func (c *plotCommand) Run(s *session) error {
	if err := curves.Plot(c.Out, c.Dirs...); err != nil {
		return err
	}
	return s.printf("wrote %s\n", c.Out)
}
