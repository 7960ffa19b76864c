// Command takeover measures how much sooner fine-tuning reaches a success rate when a scripted
// operator takes over whenever the policy errs. With no flags it prints the figures in docs/benchmarks.md:
//
//	go run ./bench/takeover [flags]
//
// It needs `stride setup mujoco`. Runs are in lockstep on one thread, so a seed repeats exactly.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/stride-rl/stride/bench/internal/program"
	"github.com/stride-rl/stride/internal/run/runfolder"
)

// window is the steps over which a takeover share is taken.
const window = 1000

type options struct {
	goal                                   float64
	task, method, pretrain, out            string
	settings                               map[string]any
	first, seeds                           uint64
	demos, offline, steps, every, episodes int
	alone, curves                          bool
}

func main() {
	o := options{settings: program.Settings()}
	flag.StringVar(&o.task, "task", "arm-push", "a shipped arm task, or a task file with a demonstrator")
	flag.StringVar(&o.method, "method", "fql", "the method of both runs")
	flag.StringVar(&o.pretrain, "pretrain", "", "another `method` for pretraining, with its default settings")
	flag.Float64Var(&o.goal, "goal", 0.9, "the success rate to reach")
	flag.BoolVar(&o.alone, "alone", true, "fine-tune without the operator too")
	flag.StringVar(&o.out, "out", runfolder.Fresh("bench/out/takeover"), "the `folder` for runs; those in it resume")
	flag.Uint64Var(&o.first, "first", 0, "the first seed")
	flag.Uint64Var(&o.seeds, "seeds", 3, "how many seeds")
	flag.IntVar(&o.demos, "demos", 10, "scripted demonstrations to pretrain on")
	flag.IntVar(&o.offline, "offline", 2000, "updates on them; -1 is the method's number")
	flag.IntVar(&o.steps, "steps", 20_000, "environment steps of fine-tuning")
	flag.IntVar(&o.every, "every", 500, "steps between evaluations")
	flag.IntVar(&o.episodes, "episodes", 200, "episodes in an evaluation, which has no operator")
	flag.BoolVar(&o.curves, "curves", false, "print every evaluation too")
	program.Run("takeover", func(ctx context.Context) error { return o.run(ctx, os.Stdout) })
}

func (o options) run(ctx context.Context, w io.Writer) error {
	if o.steps < 1 || o.episodes < 1 {
		return fmt.Errorf("-steps and -episodes must be at least 1, not %d and %d", o.steps, o.episodes)
	}
	fmt.Fprintf(w, "| seed | start | to %s alone | with the operator | ratio | the operator drove "+
		"| takeover share, first and last %d steps | at the end, alone and with |\n", percent(o.goal), window)
	fmt.Fprintln(w, "|---|---|---|---|---|---|---|---|")
	for seed := o.first; seed < o.first+o.seeds; seed++ {
		alone, helped, err := o.compare(ctx, seed)
		if err != nil {
			return err
		}
		fmt.Fprintf(w, "| %d | %s |\n", seed, strings.Join(o.row(alone, helped), " | "))
		for i := 0; o.curves && i < len(helped.evaluations); i++ {
			fmt.Fprintf(os.Stderr, "%6d steps: alone %s, with the operator %s\n",
				helped.evaluations[i].steps, alone.success(i), helped.success(i))
		}
	}
	return nil
}

func (o options) row(alone, helped history) []string {
	slow, slowOK := alone.reached(o.goal)
	quick, quickOK := helped.reached(o.goal)
	ratio, drove := "", ""
	switch {
	case quickOK && !slowOK && o.alone:
		ratio = fmt.Sprintf("under %.2f", float64(quick)/float64(o.steps))
	case quickOK && slow > 0:
		ratio = fmt.Sprintf("%.2f", float64(quick)/float64(slow))
	}
	if quickOK {
		drove = fmt.Sprintf("%.1f min", helped.minutes(helped.driven(0, quick)))
	}
	span := min(window, o.steps)
	share := func(from int) string { return percent(float64(helped.driven(from, from+span)) / float64(span)) }
	last := func(h history) string { return h.success(len(h.evaluations) - 1) }
	return []string{
		helped.success(0), o.took(alone), o.took(helped), ratio, drove,
		share(0) + ", " + share(o.steps-span), last(alone) + ", " + last(helped),
	}
}

func (o options) took(h history) string {
	steps, reached := h.reached(o.goal)
	switch {
	case len(h.evaluations) == 0:
		return notRun
	case !reached:
		return fmt.Sprintf("not in %d steps", o.steps)
	}
	return fmt.Sprintf("%d steps, %.1f min", steps, h.minutes(steps))
}

const notRun = "not run"

func (h history) success(evaluation int) string {
	if evaluation < 0 || evaluation >= len(h.evaluations) {
		return notRun
	}
	return percent(h.evaluations[evaluation].success)
}

func percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }
