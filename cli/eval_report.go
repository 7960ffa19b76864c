package cli

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/run/outside"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/sim"
)

// evaluation is what `stride eval` finds of one policy.
type evaluation struct {
	sim.Score
	Policy          string         `json:"policy"`
	Task            string         `json:"task"`
	ReturnInterval  interval       `json:"return_interval,omitempty"`
	SuccessInterval interval       `json:"success_interval,omitempty"`
	Steering        *player.Mixing `json:"steering,omitempty"`
	Outcomes        []outcome      `json:"outcomes,omitempty"`

	task   sim.Task
	dials  []msgs.Dial
	seed   uint64
	keep   string           // the folder for its episodes, if any
	critic *policies.Policy // kept beside them, for `stride view` to value their steps
}

type outcome struct {
	Episode    uint64  `json:"episode"`
	Steps      int     `json:"steps"`
	Return     float64 `json:"return"`
	Success    bool    `json:"success"`
	Terminated bool    `json:"terminated"`
}

// record notes the outcomes of the episodes that play emits, and keeps their steps if it has a folder.
func (e *evaluation) record(spec msgs.Spec, play func(emit func(*msgs.Step) error) (sim.Score, error)) (err error) {
	keep := func(*msgs.Step) error { return nil }
	if e.keep != "" {
		var log *replaylog.Writer
		header := replaylog.Header{Spec: spec, Task: e.task.Name, Seeds: []uint64{sim.EpisodeSeed(e.seed, 0)}}
		if log, err = replaylog.Create(e.keep, header); err != nil {
			return err
		}
		defer func() { err = cmp.Or(err, log.CloseOrRemove(), e.keepCritic()) }()
		keep = log.Step
	}
	e.Score, err = play(func(step *msgs.Step) error {
		if step.Sequence == 0 {
			e.Outcomes = append(e.Outcomes, outcome{Episode: step.Episode})
		}
		o := &e.Outcomes[len(e.Outcomes)-1]
		o.Steps++
		o.Return += float64(step.Reward)
		o.Success, o.Terminated = o.Success || step.Success, step.Terminated
		return keep(step)
	})
	e.Task, e.ReturnInterval = e.task.Name, meanInterval(e.ReturnMean, e.ReturnStd, e.Episodes)
	if e.task.HasSuccess {
		e.SuccessInterval = shareInterval(e.SuccessRate, e.Episodes)
	}
	return err
}

func (e *evaluation) keepCritic() error {
	if e.critic == nil || e.critic.Design.Critic == nil || len(e.Outcomes) == 0 {
		return nil
	}
	return e.critic.Save(filepath.Join(e.keep, runfolder.Best))
}

// evaluations lists the policies, and checks what it can of them all before any is played.
func (c *evalCommand) evaluations() ([]*evaluation, error) {
	if len(c.Data) > 0 && (len(c.Others) > 0 || c.Each || c.Keep != "") {
		return nil, inputerr.Errorf("--data scores one policy and plays no episodes: " +
			"leave out other policies, --each and --keep")
	}
	if err := checkKeep(c.Keep); err != nil {
		return nil, err
	}
	var all []*evaluation
	paths := append([]string{c.Policy}, c.Others...)
	for i, path := range paths {
		e := &evaluation{Policy: path, seed: c.Seed, keep: c.Keep}
		if outside.Is(path) {
			if err := c.checkOutside(path); err != nil {
				return nil, err
			}
		} else if i > 0 {
			if _, err := c.steering(path); err != nil {
				return nil, err
			}
		}
		if c.Keep != "" && len(paths) > 1 {
			name := filepath.Base(strings.TrimSuffix(path, string(filepath.Separator)+runfolder.Best))
			name, _, _ = strings.Cut(strings.TrimSuffix(name, ".safetensors"), "?")
			e.keep = filepath.Join(c.Keep, fmt.Sprintf("%0*d-%s", len(strconv.Itoa(len(paths))), i+1, name))
			if err := checkKeep(e.keep); err != nil {
				return nil, err
			}
		}
		all = append(all, e)
	}
	return all, nil
}

// checkKeep keeps an evaluation's episodes out of what a run or a recording learns from.
func checkKeep(dir string) error {
	if dir == "" {
		return nil
	}
	if next, err := replaylog.NextEpisode(dir); err != nil {
		return err
	} else if next > 0 {
		return inputerr.Errorf("--keep: %s already holds episodes; choose another folder", dir)
	}
	_, err := os.Stat(filepath.Join(dir, runfolder.Best))
	isReplay := filepath.Base(dir) == runfolder.Replay && runfolder.IsRun(filepath.Dir(filepath.Clean(dir)))
	if err == nil || runfolder.IsRun(dir) || isReplay {
		return inputerr.Errorf("--keep: %s belongs to a run or a policy; choose a new folder", dir)
	}
	return nil
}

func (c *evalCommand) report(s *session, all []*evaluation) error {
	for _, e := range all {
		if !c.Each {
			e.Outcomes = nil
		}
	}
	if c.Keep != "" {
		s.log.Info(fmt.Sprintf("kept the episodes in %s, which `stride view` plays", c.Keep))
	}
	switch {
	case c.JSON && len(all) == 1:
		return s.printJSON(all[0])
	case c.JSON:
		return s.printJSON(all)
	}
	if c.Each {
		if err := cmp.Or(s.printTable(outcomeRows(all)), s.printf("\n")); err != nil {
			return err
		}
	}
	if len(all) > 1 {
		return s.printTable(addMetricColumns(comparisonRows(all), all))
	}
	return all[0].print(s)
}

func (e *evaluation) print(s *session) error {
	var intervals []string
	if e.SuccessInterval != nil {
		intervals = append(intervals, "success "+e.SuccessInterval.percent())
	}
	if e.ReturnInterval != nil {
		intervals = append(intervals, "mean return "+e.ReturnInterval.String())
	}
	err := s.printScore(e.task, e.Score, false)
	if err == nil && intervals != nil {
		err = s.printf("95%% confidence: %s\n", strings.Join(intervals, ", "))
	}
	if err == nil && len(e.Metrics) > 0 {
		err = s.printf("%s\n", e.describeMetrics())
	}
	if err != nil || e.Steering == nil {
		return err
	}
	return s.printf("mixing %s at %s: the policies disagreed on %.1f%% of chunks, which one of them chose alone\n",
		e.Steering.Mix, describeDials(e.dials), 100*e.Steering.Disagreed)
}

func (e *evaluation) describeMetrics() string {
	var means []string
	for _, name := range slices.Sorted(maps.Keys(e.Metrics)) {
		means = append(means, fmt.Sprintf("%s %.3g", name, e.Metrics[name]))
	}
	return fmt.Sprintf("mean %s; terminated %.1f%% (95%% confidence: %s)", strings.Join(means, ", "),
		100*e.TerminationRate, shareInterval(e.TerminationRate, e.Episodes).percent())
}

// addMetricColumns widens a comparison of policies by the metrics that any of their tasks has.
func addMetricColumns(rows [][]string, all []*evaluation) [][]string {
	found := map[string]float64{}
	for _, e := range all {
		maps.Copy(found, e.Metrics)
	}
	if len(found) == 0 {
		return rows
	}
	rows[0] = append(rows[0], "TERMINATED")
	for i, e := range all {
		rows[i+1] = append(rows[i+1], fmt.Sprintf("%.1f%%", 100*e.TerminationRate))
	}
	for _, name := range slices.Sorted(maps.Keys(found)) {
		rows[0] = append(rows[0], strings.ToUpper(name))
		for i, e := range all {
			cell := "-"
			if mean, has := e.Metrics[name]; has {
				cell = fmt.Sprintf("%.3g", mean)
			}
			rows[i+1] = append(rows[i+1], cell)
		}
	}
	return rows
}

func comparisonRows(all []*evaluation) [][]string {
	rows := [][]string{{"POLICY", "TASK", "EPISODES", "SUCCESS", "95% CONFIDENCE", "RETURN", "95% CONFIDENCE", "STEPS"}}
	for _, e := range all {
		success := "-"
		if e.task.HasSuccess {
			success = fmt.Sprintf("%.1f%%", 100*e.SuccessRate)
		}
		rows = append(rows, []string{
			e.Policy, e.Task, strconv.Itoa(e.Episodes),
			success, e.SuccessInterval.percent(),
			fmt.Sprintf("%.2f", e.ReturnMean), e.ReturnInterval.String(),
			fmt.Sprintf("%.1f", e.LengthMean),
		})
	}
	return rows
}

func outcomeRows(all []*evaluation) [][]string {
	rows := [][]string{{"POLICY", "EPISODE", "STEPS", "RETURN", "END"}}
	for _, e := range all {
		for _, o := range e.Outcomes {
			end := "truncated"
			if o.Terminated {
				end = "terminated"
			}
			if o.Success {
				end += ", success"
			} else if e.task.HasSuccess {
				end += ", failure"
			}
			number, total := strconv.FormatUint(o.Episode, 10), fmt.Sprintf("%.2f", o.Return)
			rows = append(rows, []string{cmp.Or(e.Policy, "blend"), number, strconv.Itoa(o.Steps), total, end})
		}
	}
	return rows
}

// interval is the two ends of a 95% confidence interval, or nil where there is none.
type interval []float64

// meanInterval is Student's, from the standard deviation of the n values as a population. Values that are
// all alike give none: a failure that has not come up yet would lie outside it.
func meanInterval(mean, std float64, n int) interval {
	if n < 2 || std == 0 {
		return nil
	}
	freedom := float64(n - 1)
	reach := distuv.StudentsT{Sigma: 1, Nu: freedom}.Quantile(0.975) * std / math.Sqrt(freedom)
	return interval{mean - reach, mean + reach}
}

// shareInterval is Wilson's, which keeps a width when all or none of the trials succeed.
func shareInterval(share float64, trials int) interval {
	z, n := distuv.UnitNormal.Quantile(0.975), float64(trials)
	middle := (n*share + z*z/2) / (n + z*z)
	reach := z * math.Sqrt(n*share*(1-share)+z*z/4) / (n + z*z)
	return interval{max(middle-reach, 0), min(middle+reach, 1)}
}

func (i interval) String() string {
	if i == nil {
		return "-"
	}
	return fmt.Sprintf("%.2f to %.2f", i[0], i[1])
}

func (i interval) percent() string {
	if i == nil {
		return "-"
	}
	return fmt.Sprintf("%.1f%% to %.1f%%", 100*i[0], 100*i[1])
}
