// Command feedback measures sdpo, upo, awm and ram on detour or arm-insert, with a scripted operator, and prints
// the figures in docs/benchmarks.md. Run it from the top of the repository:
//
//	go run ./bench/feedback [flags] [TRIAL...]
//
// A TRIAL is a row's name, such as awm-live, or a method for all of its rows.
// On detour, it exits with 1 if a target is missed.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/stride-rl/stride/bench/internal/program"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/sim"
)

var detourTrials = []trial{
	{"upo", frozen},
	{"sdpo", recorded}, {"sdpo", live},
	{"upo", recorded}, {"upo", live}, {"upo", shuffled},
	{"ram", frozen},
	{"awm", recorded}, {"awm", live}, {"awm", shuffled},
	{"ram", recorded}, {"ram", live}, {"ram", shuffled},
}

type options struct {
	runs         string
	first, seeds uint64
	arm          bool
	settings     map[string]any
}

func main() {
	o := options{settings: program.Settings()}
	flag.StringVar(&o.runs, "runs", "bench/out/feedback", "the `folder` for runs; clones and frozen runs are reused")
	flag.Uint64Var(&o.first, "seed", 0, "the first seed")
	flag.Uint64Var(&o.seeds, "seeds", 3, "runs of each trial")
	flag.BoolVar(&o.arm, "arm", false, "run the trials on arm-insert, which use every finished run again")
	program.Run("feedback", func(ctx context.Context) error { return o.run(ctx, flag.Args()) })
}

func (o options) run(ctx context.Context, names []string) error {
	trials := detourTrials
	if o.arm {
		trials = armTrials
	}
	chosen := slices.DeleteFunc(slices.Clone(trials), func(t trial) bool {
		return len(names) > 0 && !slices.Contains(names, t.method) && !slices.Contains(names, t.String())
	})
	if len(chosen) == 0 || o.seeds == 0 {
		return fmt.Errorf("there is nothing to run; the trials are %v", trials)
	}
	if o.arm {
		return o.runArm(ctx, chosen)
	}
	fmt.Print(header)
	var missed []error
	for _, t := range chosen {
		var outcomes []outcome
		for seed := o.first; seed < o.first+o.seeds; seed++ {
			result, err := bench{filepath.Join(o.runs, fmt.Sprint(seed)), seed, o.settings}.try(ctx, t)
			if err != nil {
				return fmt.Errorf("%v, seed %d: %w", t, seed, err)
			}
			if miss := result.miss(t); miss != "" {
				missed = append(missed, fmt.Errorf("%v, seed %d: %s", t, seed, miss))
			}
			outcomes = append(outcomes, result)
		}
		fmt.Print(row(t, outcomes))
	}
	return errors.Join(missed...)
}

func (o options) runArm(ctx context.Context, chosen []trial) error {
	fmt.Print("| seed | policy | success |\n|---|---|---|\n")
	for seed := o.first; seed < o.first+o.seeds; seed++ {
		b := bench{filepath.Join(o.runs, fmt.Sprint("arm-", seed)), seed, o.settings}
		if err := b.arm(ctx, chosen); err != nil {
			return fmt.Errorf("seed %d: %w", seed, err)
		}
	}
	return nil
}

func (b bench) try(ctx context.Context, t trial) (o outcome, err error) {
	clone, err := b.clone(ctx, t.byOperator())
	if err != nil {
		return o, err
	}
	scoreOf := func(run string) (sim.Score, error) {
		return score(ctx, task, player.Files{Policy: last(run)}, nil, scored)
	}
	tunedScore := func(t trial) (sim.Score, error) {
		run, err := b.tune(ctx, t, clone)
		if err != nil {
			return sim.Score{}, err
		}
		return scoreOf(run)
	}
	if o.before, err = scoreOf(clone); err == nil {
		o.after, err = tunedScore(t)
	}
	if err == nil && t.way == shuffled {
		o.frozen, err = tunedScore(t.control())
	}
	return o, err
}

// outcome holds the scores of a clone, of the policy that was tuned from it, and for a shuffled
// trial of its control.
type outcome struct{ before, after, frozen sim.Score }

func success(s sim.Score) float64 { return 100 * s.SuccessRate }

// side is the percentage of the passes that were on the preferred side.
func side(s sim.Score) float64 {
	return 100 * float64(s.Styles[preferred]) / float64(max(s.Styles["left"]+s.Styles["right"], 1))
}

// The targets, in percent or points.
const (
	wantSide = 90
	wantGain = 15
	// slack is about one and a half standard errors of a difference between two scores.
	slack = 3
)

// miss says which target was missed, if any.
func (o outcome) miss(t trial) string {
	switch gain := success(o.after) - success(o.before); {
	case t.way == shuffled && success(o.after) > max(success(o.before), success(o.frozen))+slack:
		return fmt.Sprintf("shuffled feedback gained %.1f points, more than no feedback does", gain)
	case t.way == shuffled && success(o.after) < min(success(o.before), success(o.frozen))-2*slack:
		return fmt.Sprintf("shuffled feedback changed success by %.1f points", gain)
	case t.way == shuffled && t.byOperator() && side(o.after) >= wantSide:
		return "shuffled marks moved the passes"
	case t.way == shuffled, t.way == frozen:
	case t.byOperator() && side(o.after) < wantSide:
		return fmt.Sprintf("only %.1f%% of passes are on the %s", side(o.after), preferred)
	case t.byOperator() && gain < -slack, !t.byOperator() && gain < wantGain:
		return fmt.Sprintf("success changed by %+.1f points", gain)
	}
	return ""
}

const header = "| trial | success before | success after | passes on the right before | after |\n" +
	"|---|---|---|---|---|\n"

func row(t trial, outcomes []outcome) string {
	var columns [4][]string
	for _, o := range outcomes {
		for i, figure := range [...]float64{success(o.before), success(o.after), side(o.before), side(o.after)} {
			columns[i] = append(columns[i], fmt.Sprintf("%.0f", figure))
		}
	}
	line := fmt.Sprintf("| `%v` |", t)
	for _, column := range columns {
		line += " " + strings.Join(column, ", ") + " |"
	}
	return line + "\n"
}
