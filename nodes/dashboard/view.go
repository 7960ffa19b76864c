package dashboard

import (
	"cmp"
	"context"
	"errors"
	"log/slog"

	"github.com/stride-rl/stride/bridges/datasets"
	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/dashboard/internal/archive"
	"github.com/stride-rl/stride/sim/tasks"
)

// ViewOptions are the flags of `stride view`. Any may be left out.
type ViewOptions struct {
	// Listen is as in Config.
	Listen string
	// Where is the condition that the list of episodes starts with.
	Where string
	// Task and Calibration say how to draw the scenes, and Policy whose critics value the steps, in place of
	// what the files say.
	Task, Calibration, Policy string
	// Robot and Sizes are as in datasets.Options, for data that is not replay.
	Robot string
	Sizes []string
	Log   *slog.Logger
}

// View shows runs and data sets in the dashboard, with no robot, until ctx is done.
func View(ctx context.Context, paths []string, options ViewOptions) error {
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	config := DefaultConfig()
	config.Listen = cmp.Or(options.Listen, config.Listen)
	config.MaxLag = silenceLimit / 4 // nothing that a page does here can move a robot
	if err := cmp.Or(config.Validate(), options.check()); err != nil {
		return inputerr.Mark(err)
	}
	shown, err := archive.Open(ctx, paths, archive.Options{
		Task:        options.Task,
		Calibration: options.Calibration,
		Policy:      options.Policy,
		Import:      datasets.Options{Robot: options.Robot, Sizes: options.Sizes, Log: options.Log},
		Log:         options.Log,
	})
	if err != nil {
		return err
	}
	// What the page shows first is read now, so that a mistake in it ends the command.
	if _, err = shown.Compare(); err == nil && len(shown.Sets) > 0 {
		_, err = shown.Sets[0].Select(archive.Query{Where: options.Where})
	}
	if err != nil {
		return err
	}

	kind := nodes.NewType(Type.Name, Type.Summary, config, func(s *nodes.Setup, c Config) (nodes.Node, error) {
		made, err := setUp(s, c)
		if n, ok := made.(*node); ok {
			n.archive, n.firstWhere = shown, options.Where
		}
		return made, err
	})
	graph := nodes.NewGraph(nodes.Options{Log: options.Log})
	if err = graph.Add(nodes.Entry{Type: kind}); err == nil {
		err = graph.Run(ctx)
	}
	if failed, ok := errors.AsType[*nodes.NodeError](err); ok {
		err = failed.Err // the user has launched no node
	}
	return errors.Join(err, shown.Close())
}

func (o ViewOptions) check() (err error) {
	if o.Task != "" {
		_, err = tasks.Open(o.Task)
	}
	if o.Calibration != "" && err == nil {
		_, err = calibration.Load(o.Calibration)
	}
	if o.Policy != "" && err == nil {
		_, err = player.Open(o.Policy)
	}
	return err
}
