package cli

import (
	"path/filepath"
	"strings"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/run/curves"
)

type plotCommand struct {
	Dirs []string `arg:"" name:"dir" sep:"none" help:"Run folders, or folders of seeds."`
	Out  string   `default:"curves.png" placeholder:"FILE" help:"The PNG file to write (default: curves.png)."`
}

func (*plotCommand) Help() string {
	return `Example:

  stride plot runs/fql runs/fmq --out compare.png`
}

func (c *plotCommand) Run(s *session) error {
	if err := checkPNG("--out", c.Out); err != nil {
		return err
	}
	if err := curves.Plot(c.Out, c.Dirs...); err != nil {
		return err
	}
	return s.printf("wrote %s\n", c.Out)
}

// checkPNG keeps a picture from replacing a policy, or from going by the name of another format.
func checkPNG(flag, path string) error {
	if !strings.EqualFold(filepath.Ext(path), ".png") {
		return inputerr.Errorf("%s %s: the picture is a PNG, so its name must end in .png", flag, path)
	}
	return checkOutputFile(flag, path, "plot.png")
}
