package cli

import "github.com/stride-rl/stride/internal/replaylog"

type dataCommand struct {
	Record dataRecordCommand `cmd:"" help:"Record a task's scripted demonstrator."`
	Info   dataInfoCommand   `cmd:"" help:"Summarise recorded experience."`
}

func (*dataCommand) Help() string {
	return `Example:

  stride data record --task detour --episodes 200 --out data/detour`
}

type dataInfoCommand struct {
	Dir      string `arg:"" help:"A replay folder, or a run folder."`
	Episodes bool   `help:"List every episode."`
	jsonFlag
}

func (*dataInfoCommand) Help() string {
	return `Example:

  stride data info data/detour --json`
}

func (c *dataInfoCommand) Run(s *session) error {
	folder, err := replaylog.Open(c.Dir)
	if err != nil {
		return err
	}
	info, err := replaylog.Summarise(folder)
	switch {
	case err != nil:
		return err
	case c.JSON && c.Episodes:
		return s.printJSON(info.List)
	case c.JSON:
		return s.printJSON(info)
	case c.Episodes:
		return info.PrintEpisodes(s.stdout)
	}
	return info.Print(s.stdout)
}
