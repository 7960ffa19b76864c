// Command takeover measures how much sooner fine-tuning on arm-push reaches 90% success when a
// scripted operator takes over whenever the policy errs. It prints the table in docs/teleop.md:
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
	"github.com/stride-rl/stride/internal/runfolder"
)

const (
	goal           = 0.9
	stepsPerMinute = 20 * 60 // of arm-push
	window         = 1000    // the steps over which a takeover share is taken
)

type options struct {
	method, out                            string
	settings                               map[string]any
	first, seeds                           uint64
	demos, offline, steps, every, episodes int
	curves                                 bool
}

func main() {
	o := options{settings: program.Settings()}
	flag.StringVar(&o.method, "method", "fql", "the method of both runs")
	flag.StringVar(&o.out, "out", runfolder.Fresh("bench/out/takeover"), "the `folder` for runs")
	flag.Uint64Var(&o.first, "first", 0, "the first seed")
	flag.Uint64Var(&o.seeds, "seeds", 3, "how many seeds")
	flag.IntVar(&o.demos, "demos", 10, "scripted demonstrations to pretrain on")
	flag.IntVar(&o.offline, "offline", 2000, "updates on them")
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
	fmt.Fprintf(w, "| seed | start | to 90%% alone | with the operator | ratio | the operator drove | takeover share, first and last %d steps | at the end, alone and with |\n", window)
	fmt.Fprintln(w, "|---|---|---|---|---|---|---|---|")
	for seed := o.first; seed < o.first+o.seeds; seed++ {
		alone, helped, err := o.compare(ctx, seed)
		if err != nil {
			return err
		}
		fmt.Fprintf(w, "| %d | %s |\n", seed, strings.Join(o.row(alone, helped), " | "))
		for i := 0; o.curves && i < min(len(alone.evaluations), len(helped.evaluations)); i++ {
			a, h := alone.evaluations[i], helped.evaluations[i]
			fmt.Fprintf(os.Stderr, "%6d steps: alone %s, with the operator %s\n", a.steps, percent(a.success), percent(h.success))
		}
	}
	return nil
}

func (o options) row(alone, helped history) []string {
	slow, slowOK := alone.reached()
	quick, quickOK := helped.reached()
	ratio, drove := "", ""
	switch {
	case quickOK && !slowOK:
		ratio = fmt.Sprintf("under %.2f", float64(quick)/float64(o.steps))
	case quickOK && slow > 0:
		ratio = fmt.Sprintf("%.2f", float64(quick)/float64(slow))
	}
	if quickOK {
		drove = fmt.Sprintf("%.1f min", float64(helped.driven(0, quick))/stepsPerMinute)
	}
	span := min(window, o.steps)
	share := func(from int) string { return percent(float64(helped.driven(from, from+span)) / float64(span)) }
	last := func(h history) string { return percent(h.evaluations[len(h.evaluations)-1].success) }
	return []string{
		percent(alone.evaluations[0].success), o.took(slow, slowOK), o.took(quick, quickOK), ratio, drove,
		share(0) + ", " + share(o.steps-span), last(alone) + ", " + last(helped),
	}
}

func (o options) took(steps int, reached bool) string {
	if !reached {
		return fmt.Sprintf("not in %d steps", o.steps)
	}
	return fmt.Sprintf("%d steps, %.1f min", steps, float64(steps)/stepsPerMinute)
}

func percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }
