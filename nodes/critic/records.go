package critic

import (
	"context"
	"fmt"
	"text/tabwriter"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/run/curves"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/internal/system/memory"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes/internal/watch"
)

// state is what a checkpoint holds beside the learner.
type state struct {
	Method  string `json:"method"`
	Distill bool   `json:"distill,omitempty"`
	// The plan of the run, settled once replay has its data. Until then Labels is nil.
	Labels  []string `json:"labels"`
	HasData bool     `json:"has_data"`
	Offline int      `json:"offline"`
	Steps   int      `json:"steps"`
	// Settings holds every key of the method, from the moment that the learner is built.
	Settings map[string]any `json:"settings,omitempty"`
	// HoldOut is the share of the demonstrations that is held out: HeldOut episodes, of about HeldOutSteps steps.
	HoldOut      float64 `json:"hold_out,omitempty"`
	HeldOut      int     `json:"held_out,omitempty"`
	HeldOutSteps int     `json:"held_out_steps,omitempty"`

	Calibrated bool    `json:"calibrated"`
	Online     bool    `json:"online"`
	Step       int     `json:"step"`
	PaidTo     float64 `json:"paid_to"` // the step up to which updates have been made
	Weights    uint64  `json:"weights"` // the last number given out
	Seconds    float64 `json:"seconds"`

	Pretrained     bool    `json:"pretrained"` // Start is not a random network
	Demonstrations *result `json:"demonstrations"`
	Start          *result `json:"start"`
	Best           *result `json:"best"`
	Last           *result `json:"last"`
	// Peak is the highest score so far. Best is the newest that is not clearly below it.
	Peak       *result     `json:"peak,omitempty"`
	Parent     *result     `json:"parent,omitempty"` // of the policy that pretraining began from
	Validation *validation `json:"validation,omitempty"`
	// EvalSeconds is the part of Seconds that went on evaluation.
	EvalSeconds float64 `json:"eval_seconds,omitempty"`

	// Recorded counts the steps in replay's folder, and Data describes what it had loaded.
	Recorded   int             `json:"recorded,omitempty"`
	Data       []watch.DataSet `json:"data,omitempty"`
	Milestones []milestone     `json:"milestones,omitempty"`

	learner []byte // loaded, and not yet restored
}

// openFolder leaves the folder with a checkpoint, so that a run can be resumed from step 0 on.
func (n *node) openFolder(ctx context.Context) (err error) {
	c, s := n.config, &n.state
	s.Method = c.Method
	if c.Out == "" {
		return nil
	}
	if n.folder, err = runfolder.Open(c.Out, c.Resume); err != nil {
		return err
	}
	if s.learner, err = n.folder.LoadCheckpoint(s); err != nil {
		return err
	}
	if len(s.learner) == 0 {
		*s = state{Method: c.Method, Distill: c.Distill}
		err = n.folder.SaveCheckpoint(s, nil)
	} else if s.Step < 0 || s.PaidTo < 0 { // either would be caught up with for ever
		err = inputerr.Errorf("cannot resume %s: its checkpoint is damaged: it counts steps below 0", c.Out)
	} else if s.Method != c.Method {
		err = inputerr.Errorf("cannot resume %s with %s: it was started with %s", c.Out, c.Method, s.Method)
	} else if s.Distill != c.Distill {
		err = inputerr.Errorf("cannot resume %s: it was started with distill = %v", c.Out, s.Distill)
	}
	if err != nil {
		return err
	}
	n.recoverSettings()
	n.recallMilestones()
	n.params = paramKeeper{setup: n.setup, folder: n.folder}
	if n.params.saved, err = n.folder.LoadParams(); err != nil {
		return err
	}
	// Replay answers now if it has opened first, as it mostly has. Otherwise begin asks again.
	now, cancel := context.WithCancel(ctx)
	cancel()
	if err := n.checkHoldings(now); err != nil || n.admitted || len(s.learner) > 0 {
		return err
	}
	return n.keepLaunch()
}

func (n *node) write(name string, data []byte) error {
	if n.folder == nil {
		return nil
	}
	return n.folder.Write(name, data)
}

func (n *node) checkpoint() error {
	if n.saved = time.Now(); n.folder == nil {
		return nil
	}
	policy, err := n.snapshot()
	if err != nil {
		return err
	}
	if n.state.Calibrated {
		file := policy.Encode()
		if err := n.write(runfolder.Last, file); err != nil {
			return err
		}
		if n.state.Best == nil || n.newestIsBest() {
			if err := n.write(runfolder.Best, file); err != nil {
				return err
			}
		}
	}
	if err := n.keepTeacher(); err != nil {
		return err
	}
	if err := memory.Check(n.roomToSave, "a checkpoint", "resume with more"); err != nil {
		return err
	}
	n.noteHoldings()
	n.state.Seconds, n.state.Milestones = time.Since(n.started).Seconds(), n.weights.milestones()
	return n.folder.SaveCheckpoint(&n.state, n.learner.Checkpoint())
}

// keepTeacher saves the policy that a student learns from, which is the one to fine-tune later.
func (n *node) keepTeacher() error {
	if !n.config.Distill || !n.state.Calibrated {
		return nil
	}
	teacher, err := n.labelled(n.learner.Teacher())
	if err != nil {
		return err
	}
	return n.write(runfolder.Teacher, teacher.Encode())
}

func (n *node) logTraining() error {
	values := n.learner.Metrics()
	n.arrivals.report(values, n.hasSuccess)
	if n.waiting() {
		values["waiting_for_feedback"] = 1
	}
	if len(values) == 0 {
		return nil
	}
	return n.record("train", values)
}

func (n *node) record(kind string, values map[string]float64) error {
	line := msgs.Metrics{
		Kind: kind, Steps: n.state.Step, Updates: n.learner.Updates(),
		Seconds: time.Since(n.started).Round(time.Millisecond).Seconds(), Values: values,
	}
	n.metrics.Publish(&line)
	if n.folder == nil {
		return nil
	}
	n.recorded = true
	return n.folder.AppendMetrics(line)
}

// drawCurves only warns: the run is worth no less without its picture.
func (n *node) drawCurves() {
	if !n.recorded {
		return
	}
	if err := curves.Plot(n.folder.Path(runfolder.Curves), n.config.Out); err != nil {
		n.setup.Log().Warn("no curves were drawn", "cause", err)
	}
}

// summarise prints the run's before and after.
func (n *node) summarise() {
	s, out := &n.state, n.setup.Options().Stdout
	outcome := "stopped"
	if n.done {
		outcome = "finished"
	}
	fmt.Fprintf(out, "%s %s after %d updates and %d steps, in %v\n", s.Method, outcome, n.learner.Updates(), s.Step, time.Since(n.started).Round(time.Second))

	start := "untrained"
	if n.plan.NeedsPolicy {
		start = "start"
	} else if s.Pretrained {
		start = "pretrained"
	}
	table, header := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0), true
	for i, r := range []*result{s.Demonstrations, s.Parent, s.Start, s.Best, s.Last} {
		if r == nil || r.Episodes == 0 {
			continue
		}
		if header {
			fmt.Fprintln(table, "\treturn\tsuccess\tepisodes\tupdates\tsteps")
			header = false
		}
		success, place := "-", "-\t-"
		if n.hasSuccess || r.Success > 0 {
			success = fmt.Sprintf("%.0f%%", 100*r.Success)
		}
		if r != s.Demonstrations {
			place = fmt.Sprintf("%d\t%d", r.Updates, r.Steps)
		}
		name := []string{"demonstrations", "from", start, "best", "last"}[i]
		if name == "last" && !n.done {
			name = "last scored"
		}
		fmt.Fprintf(table, "%s\t%.1f\t%s\t%d\t%s\n", name, r.Return, success, r.Episodes, place)
	}
	_ = table.Flush()
	if v := s.Validation; v != nil {
		fmt.Fprintf(out, "validation error %.4g on held-out episodes (%d), against %.4g for holding still\n", v.Error, s.HeldOut, v.StillError)
	}

	if n.folder == nil {
		return
	}
	if n.folder.Has(runfolder.Best) {
		fmt.Fprintf(out, "policy: %s\n", n.folder.Path(runfolder.Best))
	}
	if n.folder.Has(runfolder.Curves) {
		fmt.Fprintf(out, "curves: %s\n", n.folder.Path(runfolder.Curves))
	}
}
