// Command methods makes the tables of methods in docs/benchmarks.md. Run it from the top of the repository:
//
//	go run ./bench/methods [flags] [METHOD...]
//
// It trains each method with its default settings, one run at a time, and keeps each run's figures as it ends.
// Started again, it does only what is missing or was made with other defaults. The tasks are two small ones, or
// with -on the quadruped or one of the papers' benchmarks. With -timing it trains nothing, and times updates and
// actions instead.
//
// OGBench needs STRIDE_PYTHON to name a Python that has the package ogbench.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"

	"github.com/stride-rl/stride/bench/internal/program"
	"github.com/stride-rl/stride/cli"
	"github.com/stride-rl/stride/policies/methods"
)

// asStride is set for the children of this program, which then act as the stride command. So the
// methods that are trained are always the ones that this program lists.
const asStride = "STRIDE_BENCH_CHILD"

type options struct {
	results, runs, doc       string
	benchmark                string
	seeds, episodes, threads int
	timing, tableOnly        bool
}

func main() {
	if os.Getenv(asStride) != "" {
		cli.Main()
	}
	var o options
	flag.StringVar(&o.results, "results", "bench/methods/results", "the `folder` of figures")
	flag.StringVar(&o.runs, "runs", "bench/out/methods", "the `folder` for runs and data")
	flag.StringVar(&o.doc, "doc", "docs/benchmarks.md", "the `page` that holds the tables; \"\" prints them")
	flag.StringVar(&o.benchmark, "on", "", "a `benchmark`, such as quadruped, cube-single or cheetah-200k")
	flag.IntVar(&o.seeds, "seeds", 3, "runs of each method")
	flag.IntVar(&o.episodes, "episodes", 1000, "episodes of OGBench's play data")
	flag.IntVar(&o.threads, "threads", 1, "cores that a run may use")
	flag.BoolVar(&o.timing, "timing", false, "time updates and actions instead of training; the machine should be idle")
	flag.BoolVar(&o.tableOnly, "table", false, "only make the tables, from the figures at hand")
	program.Run("methods", func(ctx context.Context) error { return o.run(ctx, flag.Args()) })
}

func (o options) run(ctx context.Context, names []string) error {
	if _, err := os.Stat(o.results); err != nil {
		return fmt.Errorf("%w; run this from the top of the repository", err)
	}
	jobs, err := o.choose(names)
	if err != nil {
		return err
	}
	switch {
	case o.tableOnly:
	case o.timing && o.benchmark != "":
		err = errors.New("-timing is for the small tasks: leave out -on")
	case o.timing:
		err = o.time(ctx, jobs)
	default:
		err = o.train(ctx, jobs)
	}
	if err != nil {
		return err
	}
	return o.writeTables()
}

// choose pairs the named methods with their trials. With no names, it takes all that suit.
func (o options) choose(names []string) (jobs []job, err error) {
	trialOf := smallTrial
	if o.benchmark != "" {
		t, err := findBenchmark(o.benchmark)
		if err != nil {
			return nil, err
		}
		trialOf = func(methods.Method) trial { return t }
	}
	for _, name := range names {
		m, err := methods.Lookup(name)
		if err != nil {
			return nil, err
		}
		if !trialOf(m).suits(m) {
			return nil, fmt.Errorf("%s is of the family %s, which is not tried on %s", name, m.Family, trialOf(m).name)
		}
	}
	for _, m := range methods.All() {
		if trialOf(m).suits(m) && (len(names) == 0 || slices.Contains(names, m.Name)) {
			jobs = append(jobs, job{trialOf(m), m})
		}
	}
	return jobs, nil
}
