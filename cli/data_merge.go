package cli

import "github.com/stride-rl/stride/bridges/datasets"

type dataMergeCommand struct {
	Data []string `arg:"" sep:"none" help:"Replay folders, run folders, or data sets in a format that import reads."`
	Out  string   `required:"" placeholder:"DIR" help:"The new replay folder."`
	jsonFlag
}

func (*dataMergeCommand) Help() string {
	return `The episodes keep their marks, and are numbered anew. The folder appears whole or not at all.

Example:

  stride data merge data/monday data/tuesday --out data/week`
}

func (c *dataMergeCommand) Run(s *session) error {
	source, err := datasets.Merge(s.ctx, c.Data, s.log)
	if err != nil {
		return err
	}
	if err := datasets.Import(announced{source, s, "merge"}, c.Out); err != nil {
		return err
	}
	return (&dataInfoCommand{Data: c.Out, jsonFlag: c.jsonFlag}).Run(s)
}
