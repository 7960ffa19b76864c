// Command methods makes the tables of methods in docs/benchmarks.md. Run it from the top of the repository:
//
//	go run ./bench/methods [flags] [METHOD...]
//
// It trains each method with its default settings, one run at a time on one thread, and keeps each
// run's figures as it ends. Started again, it does only what is missing or was made with other
// defaults. With -timing it trains nothing, and times updates and actions instead.
package main

import (
	"context"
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
	results, runs, doc string
	seeds              int
	timing, tableOnly  bool
}

func main() {
	if os.Getenv(asStride) != "" {
		cli.Main()
	}
	var o options
	flag.StringVar(&o.results, "results", "bench/methods/results", "the `folder` of figures, a file for each method")
	flag.StringVar(&o.runs, "runs", "bench/out/methods", "the `folder` for runs")
	flag.StringVar(&o.doc, "doc", "docs/benchmarks.md", "the `page` that holds the tables; \"\" prints them")
	flag.IntVar(&o.seeds, "seeds", 3, "runs of each method")
	flag.BoolVar(&o.timing, "timing", false, "time updates and actions instead of training; the machine should be idle")
	flag.BoolVar(&o.tableOnly, "table", false, "only make the tables, from the figures at hand")
	program.Run("methods", func(ctx context.Context) error { return o.run(ctx, flag.Args()) })
}

func (o options) run(ctx context.Context, names []string) error {
	if _, err := os.Stat(o.results); err != nil {
		return fmt.Errorf("%w; run this from the top of the repository", err)
	}
	chosen, err := choose(names)
	if err != nil {
		return err
	}
	switch {
	case o.tableOnly:
	case o.timing:
		err = o.time(ctx, chosen)
	default:
		err = o.train(ctx, chosen)
	}
	if err != nil {
		return err
	}
	return o.writeTables()
}

func choose(names []string) ([]methods.Method, error) {
	if len(names) == 0 {
		return tabled(), nil
	}
	chosen := make([]methods.Method, len(names))
	for i, name := range names {
		var err error
		if chosen[i], err = methods.Lookup(name); err != nil {
			return nil, err
		}
		if chosen[i].Family == methods.FamilyFeedback {
			return nil, fmt.Errorf("%s tunes a policy by feedback: bench/feedback measures it", name)
		}
	}
	return chosen, nil
}

// tabled lists the methods that need no policy to start from.
func tabled() []methods.Method {
	return slices.DeleteFunc(methods.All(), func(m methods.Method) bool { return m.Family == methods.FamilyFeedback })
}
