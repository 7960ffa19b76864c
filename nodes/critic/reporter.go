package critic

import (
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/stride-rl/stride/internal/run/curves"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/internal/system/progress"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/watch"
)

// reporter shows how a run goes: its progress bar, metrics, curves and summary.
type reporter struct {
	setup   *nodes.Setup
	metrics *nodes.Publisher[msgs.Metrics]
	folder  *runfolder.Folder // nil without one
	out     string            // the folder's path
	meter   *progress.Meter
	course  course

	started    time.Time // earlier by the time of the runs that this one resumes
	hasSuccess bool
	recorded   bool // metrics have been written
}

func (r *reporter) elapsed() time.Duration { return time.Since(r.started) }

func (r *reporter) startMeter(phase, unit string, done, total int) {
	r.meter = progress.New(r.setup.Options().Stderr, phase, unit, done, total)
	r.course.begin(phase, unit, done, total)
}

// advance says how much of the meter's work is done.
func (r *reporter) advance(done int) {
	r.meter.Set(done)
	r.course.change(func(c *watch.Course) { c.Done = done })
}

func (r *reporter) closeMeter() {
	r.meter.Close()
	r.meter = nil
}

func (r *reporter) record(kind string, steps, updates int, values map[string]float64) error {
	return r.write(r.line(kind, steps, updates, values))
}

func (r *reporter) line(kind string, steps, updates int, values map[string]float64) msgs.Metrics {
	return msgs.Metrics{
		Kind:    kind,
		Steps:   steps,
		Updates: updates,
		Seconds: r.elapsed().Round(time.Millisecond).Seconds(),
		Values:  values,
	}
}

func (r *reporter) write(line msgs.Metrics) error {
	r.metrics.Publish(&line)
	if r.folder == nil {
		return nil
	}
	r.recorded = true
	return r.folder.AppendMetrics(line)
}

// drawCurves only warns: the run is worth no less without its picture.
func (r *reporter) drawCurves() {
	if !r.recorded {
		return
	}
	if err := curves.Plot(r.folder.Path(runfolder.Curves), r.out); err != nil {
		r.setup.Log().Warn("no curves were drawn", "cause", err)
	}
}

// summarise prints the run's before and after.
func (r *reporter) summarise(s *state, t *trainer, finished bool) {
	out := r.setup.Options().Stdout
	outcome, last := "stopped", "last scored"
	if finished {
		outcome, last = "finished", "last"
	}
	fmt.Fprintf(out, "%s %s after %d updates and %d steps, in %v\n",
		s.Method, outcome, t.Updates(), s.Step, r.elapsed().Round(time.Second))

	start := "untrained"
	if t.plan.NeedsPolicy {
		start = "start"
	} else if s.Pretrained {
		start = "pretrained"
	}
	r.printScores(out, &s.scores, start, last)
	if v := s.Validation; v != nil {
		fmt.Fprintf(out, "validation error %.4g on held-out episodes (%d), against %.4g for holding still\n",
			v.Error, s.HeldOut, v.StillError)
	}

	if r.folder == nil {
		return
	}
	if r.folder.Has(runfolder.Best) {
		fmt.Fprintf(out, "policy: %s\n", r.folder.Path(runfolder.Best))
	}
	if r.folder.Has(runfolder.Curves) {
		fmt.Fprintf(out, "curves: %s\n", r.folder.Path(runfolder.Curves))
	}
}

// printScores prints a table, whose rows for Start and Last have the given names.
func (r *reporter) printScores(out io.Writer, s *scores, start, last string) {
	names := []string{"demonstrations", "from", start, "best", last}
	table, header := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0), true
	for i, row := range []*result{s.Demonstrations, s.Parent, s.Start, s.Best, s.Last} {
		if row == nil || row.Episodes == 0 {
			continue
		}
		if header {
			fmt.Fprintln(table, "\treturn\tsuccess\tepisodes\tupdates\tsteps")
			header = false
		}
		success, place := "-", "-\t-"
		if r.hasSuccess || row.Success > 0 {
			success = fmt.Sprintf("%.0f%%", 100*row.Success)
		}
		if row != s.Demonstrations {
			place = fmt.Sprintf("%d\t%d", row.Updates, row.Steps)
		}
		fmt.Fprintf(table, "%s\t%.1f\t%s\t%d\t%s\n", names[i], row.Return, success, row.Episodes, place)
	}
	_ = table.Flush()
}
