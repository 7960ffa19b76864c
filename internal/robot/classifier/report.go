package classifier

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/msgs"
)

// Report compares a classifier's verdicts with the marks.
type Report struct {
	// Taught counts the episodes that it was trained on, which are left out of all the rest.
	Taught    int `json:"taught,omitempty"`
	Successes int `json:"successes"`
	Failures  int `json:"failures"`
	// FalsePositives counts the failures in which it found a success.
	FalsePositives int `json:"false_positives"`
	// Early counts the successes that it found so long before the mark that they had not yet happened.
	Early int `json:"early"`
	// Missed counts the successes that it had not found, or begun to, by the mark.
	Missed   int       `json:"missed"`
	Mistakes []Mistake `json:"mistakes"`
}

// Mistake is an episode in which the classifier and the marks disagree.
type Mistake struct {
	Data string `json:"data"`
	replaylog.EpisodeID
	// Kind is "false positive", "early" or "missed", and Step is where that happened.
	Kind string `json:"kind"`
	Step int    `json:"step"`
}

// UpperBound is the highest rate that some mistakes in some episodes leave credible: the one-sided
// Clopper-Pearson bound at 95%.
func UpperBound(mistakes, episodes int) float64 {
	if mistakes >= episodes {
		return 1
	}
	return distuv.Beta{Alpha: float64(mistakes + 1), Beta: float64(episodes - mistakes)}.Quantile(0.95)
}

// Evaluate plays all the episodes of some data to the classifier.
func (c *Classifier) Evaluate(ctx context.Context, sets []Data, rule robot.SuccessRule) (Report, error) {
	episodes, err := readEpisodes(ctx, sets)
	if err != nil {
		return Report{}, err
	}
	return c.evaluate(ctx, sets, episodes, rule)
}

func (c *Classifier) evaluate(
	ctx context.Context, sets []Data, episodes []*episode, rule robot.SuccessRule,
) (Report, error) {
	report := Report{Mistakes: []Mistake{}}
	for i, set := range sets {
		detector, err := c.NewDetector(set.Header().Spec, rule)
		if err != nil {
			return report, fmt.Errorf("%s: %w", set.Name, err)
		}
		var order []*episode
		trials := map[*episode]*trial{}
		always := func(*episode, *msgs.Step) bool { return true }
		err = eachStep(ctx, sets, i, episodes, always, func(e *episode, step *msgs.Step) error {
			if trials[e] == nil { // the episodes of several robots may interleave
				trials[e], order = &trial{detector: *detector, found: -1}, append(order, e)
				trials[e].detector.Begin()
			}
			return trials[e].see(e, step)
		})
		if detector.Close(); err != nil {
			return report, err
		}
		for _, e := range order {
			report.add(set.Name, e, trials[e])
		}
	}
	return report, nil
}

// trial is what a classifier makes of one episode.
type trial struct {
	detector Detector // a copy, which shares the network
	found    int      // the step at which it first found a success, or -1
	begun    bool     // it was counting frames at the mark, where the recording ends
}

func (t *trial) see(e *episode, step *msgs.Step) error {
	if t.found >= 0 {
		return nil
	}
	verdict, err := t.detector.See(step.Next, step.NextFrames)
	if verdict.Success {
		t.found = int(step.Sequence)
	}
	if int(step.Sequence) == e.success {
		t.begun = t.detector.streak > 0 && !t.detector.solved
	}
	return err
}

func (r *Report) add(data string, e *episode, t *trial) {
	note := func(count *int, kind string, step int) {
		*count++
		r.Mistakes = append(r.Mistakes, Mistake{data, e.id, kind, step})
	}
	if !e.succeeded() {
		if r.Failures++; t.found >= 0 {
			note(&r.FalsePositives, "false positive", t.found)
		}
		return
	}
	switch r.Successes++; {
	case t.found < 0 && !t.begun:
		note(&r.Missed, "missed", e.success)
	case t.found >= 0 && float64(e.success-t.found)/e.rate > doubt:
		note(&r.Early, "early", t.found)
	}
}
