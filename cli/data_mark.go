package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
)

type dataMarkCommand struct {
	Dir      string   `arg:"" help:"A replay folder, or a run folder."`
	Verdict  string   `arg:"" enum:"success,discard,good,bad,score" help:"success, discard, good, bad or score."`
	Episodes string   `arg:"" help:"Episode numbers, such as 0-2,7; all; or a condition, such as 'return < 0'."`
	Score    *float32 `placeholder:"X" help:"With the verdict score: a number on any scale, where higher is better."`
	Undo     bool     `help:"Take such a mark back. Good, bad and score are taken back together."`
	Robot    string   `help:"Whose episodes, where the folder holds those of several robots."`
}

func (*dataMarkCommand) Help() string {
	return `A mark is added to the folder, and --undo takes it back. In data that has no rewards, an episode
marked as a success terminates with a reward of 1.

Examples:

  stride data mark data/pick-cube success 0-2,7
  stride data mark data/pick-cube bad 'return<0'
  stride data mark data/pick-cube score 3 --score 4.5
  stride data mark data/pick-cube discard 3 --undo`
}

var verdicts = map[string]msgs.Verdict{
	"success": msgs.VerdictSuccess, "discard": msgs.VerdictDiscard, "good": msgs.VerdictGood, "bad": msgs.VerdictBad,
	"score": msgs.VerdictScore,
}

func (c *dataMarkCommand) mark() (msgs.Mark, error) {
	mark := msgs.Mark{Verdict: verdicts[c.Verdict]}
	switch scored := mark.Verdict == msgs.VerdictScore; {
	case c.Undo:
		mark.Verdict = mark.Verdict.Undo()
	case scored && c.Score == nil:
		return mark, inputerr.Errorf("the verdict score needs --score")
	case !scored && c.Score != nil:
		return mark, inputerr.Errorf("--score goes with the verdict score, not %s", c.Verdict)
	case scored && !finite.Is(*c.Score):
		return mark, inputerr.Errorf("--score must be finite, not %v", *c.Score)
	case scored:
		mark.Score = *c.Score
	}
	return mark, nil
}

func (c *dataMarkCommand) Run(s *session) error {
	mark, err := c.mark()
	if err != nil {
		return err
	}
	folder, err := replaylog.Open(c.Dir)
	if err != nil {
		return err
	}
	episodes, err := c.choose(folder)
	if err != nil {
		return err
	}
	oddities, _ := folder.Oddities() // choose has met any error
	for _, oddity := range oddities {
		s.log.Warn(oddity)
	}
	if replaced := countReplaced(episodes, mark.Verdict); replaced > 0 {
		const format = "an episode is good, bad or scored, so this replaces another such mark on %d episodes"
		s.log.Warn(fmt.Sprintf(format, replaced))
	}
	w, err := replaylog.Create(folder.Dir(), folder.Header())
	if err != nil {
		return err
	}
	for _, e := range episodes {
		mark.Robot, mark.Episode = e.Robot, e.Episode
		err = cmp.Or(err, w.Mark(mark))
	}
	if err = cmp.Or(err, w.Close()); err == nil && c.Undo {
		s.log.Info(fmt.Sprintf("took back %s from %d episodes", c.Verdict, len(episodes)))
	} else if err == nil {
		s.log.Info(fmt.Sprintf("marked %d episodes: %s", len(episodes), c.Verdict))
	}
	return err
}

// countReplaced counts the episodes that a rating takes one of another kind from.
func countReplaced(episodes []replaylog.Episode, verdict msgs.Verdict) (n int) {
	for _, e := range episodes {
		other := e.Good && verdict != msgs.VerdictGood || e.Bad && verdict != msgs.VerdictBad ||
			e.Score != nil && verdict != msgs.VerdictScore
		if other && verdict.Undo() == msgs.VerdictUnrated {
			n++
		}
	}
	return n
}

func (c *dataMarkCommand) choose(folder *replaylog.Folder) ([]replaylog.Episode, error) {
	var set replaylog.EpisodeSet
	var err error
	isCondition := c.Episodes != "all" && strings.ContainsFunc(c.Episodes, unicode.IsLetter)
	if c.Episodes != "all" && !isCondition {
		if set, err = replaylog.ParseEpisodes(cmp.Or(c.Episodes, " ")); err != nil {
			return nil, inputerr.Mark(err)
		}
	}
	info, err := replaylog.Summarise(folder)
	if err != nil {
		return nil, err
	}
	if isCondition {
		if info.List, err = info.Where(c.Episodes); err != nil {
			return nil, err
		} else if len(info.List) == 0 {
			return nil, inputerr.Errorf("%q holds for none of the episodes of %s", c.Episodes, c.Dir)
		}
	}
	const hint = "`stride data info --episodes` lists them"
	chosen := slices.DeleteFunc(info.List, func(e replaylog.Episode) bool {
		return c.Robot != "" && e.Robot != c.Robot
	})
	if len(chosen) == 0 && c.Robot != "" {
		return nil, inputerr.Errorf("%s has no episodes of a robot called %q; %s", c.Dir, c.Robot, hint)
	}
	chosen = slices.DeleteFunc(chosen, func(e replaylog.Episode) bool { return !set.Has(e.Episode) })
	for _, span := range set {
		inSpan := func(e replaylog.Episode) bool { return replaylog.EpisodeSet{span}.Has(e.Episode) }
		if !slices.ContainsFunc(chosen, inSpan) {
			return nil, inputerr.Errorf("%s has no episode %d; %s", c.Dir, span[0], hint)
		}
	}
	other := slices.IndexFunc(chosen, func(e replaylog.Episode) bool { return e.Robot != chosen[0].Robot })
	if other >= 0 && set != nil {
		return nil, inputerr.Errorf("both %q and %q have such episodes; choose one with --robot",
			chosen[0].Robot, chosen[other].Robot)
	}
	return chosen, nil
}

type dataRepairCommand struct {
	Dir string `arg:"" help:"A replay folder, or a run folder."`
}

func (*dataRepairCommand) Help() string {
	return `Stride itself reads unfinished files, and finishes them when it next records to their folder.

Example:

  stride data repair runs/arm`
}

func (c *dataRepairCommand) Run(*session) error { return replaylog.Finish(c.Dir) }
