package cli

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/stride-rl/stride/bridges/datasets"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/internal/robot/classifier"
	"github.com/stride-rl/stride/internal/system/progress"
	"github.com/stride-rl/stride/nn"
)

type classifierCommand struct {
	Train classifierTrainCommand `cmd:"" help:"Train a classifier on the episodes that are marked as successes."`
	Eval  classifierEvalCommand  `cmd:"" help:"Compare a classifier with the marks of other episodes."`
}

func (*classifierCommand) Help() string {
	return `A robot file names the classifier in its table [classifier].

Examples:

  stride classifier train demos --out success.safetensors
  stride classifier eval success.safetensors runs/tune`
}

// markedData is embedded by both commands, after any other argument.
type markedData struct {
	Data      []string `arg:"" help:"Replay folders, run folders or data sets."`
	Threshold *float64 `placeholder:"P" help:"The probability at which a frame counts (default: as in a robot file)."`
	Frames    *int     `placeholder:"N" help:"The frames in a row that make a success (default: as in a robot file)."`
	whereFlag
	jsonFlag
}

func (m markedData) open(s *session) (sets []classifier.Data, rule robot.SuccessRule, err error) {
	if rule = robot.DefaultSuccessRule; m.Threshold != nil {
		rule.Threshold = *m.Threshold
	}
	if m.Frames != nil {
		rule.Frames = *m.Frames
	}
	if err := tomlfile.Check(rule); err != nil {
		return nil, rule, inputerr.Errorf("--%w", err)
	}
	for _, path := range m.Data {
		source, err := datasets.Open(s.ctx, path, datasets.Options{Where: m.Where, Log: s.log})
		if err != nil {
			return nil, rule, err
		}
		sets = append(sets, classifier.Data{Name: path, Source: source})
	}
	return sets, rule, nil
}

type classifierTrainCommand struct {
	Out     string `default:"success.safetensors" placeholder:"FILE" help:"The file to write (default: ${default})."`
	Inputs  string `default:"" enum:",cameras,state,both" help:"cameras, state or both (default: cameras, if any)."`
	Updates *int   `placeholder:"N" help:"How long to train (default: 1500)."`
	Seed    uint64 `placeholder:"S" help:"Decides the weights, and which episodes are held out (default: 0)."`
	markedData
	deviceFlags
}

func (*classifierTrainCommand) Help() string {
	return `A fifth of the episodes are held out, and the report is on those. Record some failed attempts too:
from successes alone, a classifier learns the arm's last pose, and not what became of the task.

Example:

  stride classifier train demos runs/tune --out success.safetensors`
}

func (c *classifierTrainCommand) Run(s *session) (err error) {
	t := classifier.Training{Inputs: classifier.Inputs(c.Inputs), Updates: classifier.DefaultUpdates, Seed: c.Seed}
	if c.Updates != nil {
		if t.Updates = *c.Updates; t.Updates < 1 {
			return inputerr.Errorf("--updates must be 1 or more, not %d", t.Updates)
		}
	}
	if err := c.checkOut(); err != nil {
		return err
	}
	if t.Data, t.Rule, err = c.open(s); err != nil {
		return err
	}
	if t.Device, err = nn.OpenDevice(c.Device, c.Threads); err != nil {
		return err
	}
	defer t.Device.Close()
	meter := progress.New(s.stderr, "training", "updates", 0, t.Updates)
	t.Progress = meter.Set
	trained, report, err := t.Run(s.ctx)
	if meter.Close(); err != nil {
		return err
	}
	if err := trained.Save(c.Out); err != nil {
		return err
	}
	if report.Failures == 0 {
		s.log.Warn("no failed episode was held out, so nothing shows how easily the classifier is fooled; " +
			"record ten or so failed attempts, end them without a mark, and train it again")
	}
	s.log.Info(fmt.Sprintf("wrote %s, from %d episodes; the report is on %d others",
		c.Out, report.Taught, report.Successes+report.Failures))
	return c.print(s, report)
}

// checkOut lets a classifier replace only another, since a policy's file has the same ending.
func (c *classifierTrainCommand) checkOut() error {
	if _, err := os.Stat(c.Out); err == nil {
		if _, err := classifier.Load(c.Out); err != nil {
			return inputerr.Errorf("--out would replace something else (%w); remove it, or choose another name", err)
		}
	}
	return os.MkdirAll(filepath.Dir(c.Out), 0o755)
}

type classifierEvalCommand struct {
	Classifier string `arg:"" help:"A classifier's file."`
	markedData
}

func (*classifierEvalCommand) Help() string {
	return `Example:

  stride classifier eval success.safetensors runs/tune --threshold 0.99`
}

func (c *classifierEvalCommand) Run(s *session) error {
	loaded, err := classifier.Load(c.Classifier)
	if err != nil {
		return err
	}
	sets, rule, err := c.open(s)
	if err != nil {
		return err
	}
	report, err := loaded.Evaluate(s.ctx, sets, rule)
	if err != nil {
		return err
	}
	return c.print(s, report)
}

func (m markedData) print(s *session, r classifier.Report) error {
	if m.JSON {
		return s.printJSON(r)
	}
	row := func(name string, count, of int, kind string) []string {
		bound := fmt.Sprintf("%.0f%%", 100*classifier.UpperBound(count, of))
		return []string{name, fmt.Sprintf("%d of %d %s", count, of, kind), bound}
	}
	err := s.printTable([][]string{
		{"MISTAKE", "EPISODES", "AT MOST (95% SURE)"},
		row("false positive", r.FalsePositives, r.Failures, "failures"),
		row("over 1 s early", r.Early, r.Successes, "successes"),
		row("missed", r.Missed, r.Successes, "successes"),
	})
	if err != nil || len(r.Mistakes) == 0 {
		return err
	}
	rows := [][]string{{}, {"DATA", "ROBOT", "EPISODE", "STEP", "MISTAKE"}}
	for _, each := range r.Mistakes {
		rows = append(rows, []string{each.Data, each.Robot, fmt.Sprint(each.Episode), fmt.Sprint(each.Step), each.Kind})
	}
	return s.printTable(rows)
}
