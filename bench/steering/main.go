// Command steering makes the steering figures in docs/benchmarks.md. Run it from the top of the repository:
//
//	go run ./bench/steering [flags] [SWEEP...]
//
// For each seed it trains the policies on detour, one run at a time on one thread, and then sweeps
// each dial: once as Stride mixes, and once by plain averaging of one-step outputs. Finished runs
// are kept and used again; delete their folder after a change to a method.
package main

import (
	"context"
	"flag"
	"fmt"
	"slices"

	"github.com/stride-rl/stride/bench/internal/program"
	"github.com/stride-rl/stride/policies"
)

type options struct {
	runs, plot      string
	first, seeds    int
	episodes, steps int
	maxStray        float64
}

func main() {
	var o options
	flag.StringVar(&o.runs, "runs", "bench/out/steering", "the `folder` for runs")
	flag.StringVar(&o.plot, "plot", "docs/images/steering.png", "the PNG `file` to draw; with \"\" none is")
	flag.IntVar(&o.first, "first", 1, "the first `seed`; the defaults were chosen on seed 0")
	flag.IntVar(&o.seeds, "seeds", 3, "how many seeds")
	flag.IntVar(&o.episodes, "episodes", 500, "episodes at each setting")
	flag.IntVar(&o.steps, "mix-steps", policies.DefaultMixSteps, "as the policy node's mix_steps")
	flag.Float64Var(&o.maxStray, "max-stray", policies.DefaultMaxStray, "as the policy node's max_stray")
	program.Run("steering", func(ctx context.Context) error { return o.run(ctx, flag.Args()) })
}

func (o options) run(ctx context.Context, names []string) error {
	chosen, err := choose(names)
	if err != nil {
		return err
	}
	if o.seeds < 1 || o.first < 0 {
		return fmt.Errorf("-seeds must be 1 or more, and -first 0 or more")
	}
	var results []result
	for _, s := range chosen {
		r := result{sweep: s}
		for seed := o.first; seed < o.first+o.seeds; seed++ {
			steered, averaged, err := o.measure(ctx, s, uint64(seed))
			if err != nil {
				return fmt.Errorf("%s, seed %d: %w", s.name, seed, err)
			}
			r.steered, r.averaged = append(r.steered, steered), append(r.averaged, averaged)
		}
		fmt.Println(r.table())
		results = append(results, r)
	}
	if o.plot == "" {
		return nil
	}
	return drawPlot(o.plot, results)
}

func choose(names []string) ([]sweep, error) {
	if len(names) == 0 {
		return sweeps, nil
	}
	var chosen []sweep
	for _, name := range names {
		at := slices.IndexFunc(sweeps, func(s sweep) bool { return s.name == name })
		if at < 0 {
			return nil, fmt.Errorf("there is no sweep %q: use ram, fql, pace or sides", name)
		}
		chosen = append(chosen, sweeps[at])
	}
	return chosen, nil
}
