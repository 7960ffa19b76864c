package critic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/internal/system/progress"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes/internal/watch"
	"github.com/stride-rl/stride/sim"
)

// openEvaluator leaves the node without one if there is no task, or no episodes to play.
func (n *node) openEvaluator(task, calibrationFile string, spec msgs.Spec) (err error) {
	if task == "" || n.config.EvalEpisodes == 0 {
		return nil
	}
	if n.evaluator, err = newEvaluator(n.config, task, calibrationFile, n.setup.Options().Seed); err != nil {
		return err
	}
	n.reporter.hasSuccess = n.reporter.hasSuccess || n.evaluator.hasSuccess
	simulated := n.evaluator.envs[0].Spec()
	_, err = spec.Deployed().Bind(simulated)
	if err = cmp.Or(err, n.checkRanges(spec, simulated)); err != nil {
		return inputerr.Errorf("the policy could not be evaluated on %s: %w", task, err)
	}
	return nil
}

// scoring is an evaluation that has begun.
type scoring struct {
	background
	milestone milestone
	line      msgs.Metrics   // stamped when it began
	later     []msgs.Metrics // which follow that line
	cancel    context.CancelFunc

	score sim.Score
	took  time.Duration
}

// evaluate scores the policy as it stands, and saves it if it is the best so far. Unless the score is needed now, it
// is made beside the learner where there are cores for both, and collectEvaluation takes it in.
func (n *node) evaluate(ctx context.Context, urgent urgency) error {
	s := &n.state
	if s.Last != nil && s.Last.Updates == n.trainer.Updates() {
		return nil
	}
	policy, err := n.trainer.snapshot()
	if err != nil {
		return err
	}
	// All but the score happens whatever the time, so that a seed repeats a run on any machine.
	r := &result{Steps: s.Step, Updates: n.trainer.Updates()}
	m := n.milestone(n.nextNumber(), *r, policy.Encode())
	if err := n.checkpoints.remember(s.Step, m.policy); err != nil {
		return err
	}
	if n.evaluator == nil {
		if s.holdOut() > 0 {
			if err := n.validate(ctx, policy); err != nil {
				return err
			}
		}
		return n.rank(m, r)
	}
	allowance, affordable := n.evaluator.allowance(urgent, n.reporter.elapsed(), duration(s.EvalSeconds))
	if !affordable {
		n.weights.keep(m)
		return nil
	}

	e := &scoring{milestone: m, line: n.reporter.line("eval", r.Steps, r.Updates, nil)}
	ctx, e.cancel = context.WithCancel(ctx)
	play := func(threads int, meter *progress.Meter) (err error) {
		began := time.Now()
		e.score, err = n.evaluator.score(ctx, policy, threads, allowance, meter)
		e.took = time.Since(began)
		return err
	}
	if urgent == ifAffordable && n.threads > 1 && !n.sharesWithControl() {
		n.scoring = e
		e.start(func() error { return play(n.threads/2, nil) })
		return nil
	}
	meter := n.reporter.meter.Aside(n.setup.Options().Stderr, "evaluating", "episodes", n.evaluator.episodes)
	n.reporter.course.change(func(c *watch.Course) { c.Evaluating = true })
	err = play(n.threads, meter)
	n.reporter.course.change(func(c *watch.Course) { c.Evaluating = false })
	meter.Close()
	return n.takeScore(e, err)
}

// collectEvaluation waits for the evaluation that runs beside the learner, if there is one.
func (n *node) collectEvaluation() error {
	e := n.scoring
	if e == nil {
		return nil
	}
	n.scoring = nil
	return n.takeScore(e, e.wait())
}

// abandonEvaluation is for a run that is stopped. It keeps a score that is complete.
func (n *node) abandonEvaluation() {
	if n.scoring != nil {
		n.scoring.cancel()
		if err := n.collectEvaluation(); err != nil && !errors.Is(err, context.Canceled) {
			n.setup.Log().Warn("the last evaluation is lost", "cause", err)
		}
	}
}

// takeScore reports an evaluation that has ended with the given error, and the lines that waited for it.
func (n *node) takeScore(e *scoring, err error) error {
	e.cancel()
	n.state.EvalSeconds += e.took.Seconds()
	if err != nil {
		err = fmt.Errorf("evaluation: %w", err)
	} else {
		err = n.reportScore(e)
	}
	for _, line := range e.later {
		err = errors.Join(err, n.reporter.write(line))
	}
	return err
}

func (n *node) reportScore(e *scoring) error {
	m, score := e.milestone, e.score
	r := &result{
		Steps: m.Steps, Updates: m.Updates, Episodes: score.Episodes,
		Success: score.SuccessRate, Return: score.ReturnMean, ReturnStd: score.ReturnStd,
	}
	m.result, m.Live = *r, false
	values := map[string]float64{
		"return_mean": score.ReturnMean,
		"return_std":  score.ReturnStd,
		"length_mean": score.LengthMean,
		"episodes":    float64(score.Episodes),
		"weights":     float64(m.Number),
	}
	for name, mean := range score.Metrics {
		values["metric/"+name] = mean
	}
	note := fmt.Sprintf("return %.1f", r.Return)
	if n.evaluator.hasSuccess {
		values["success_rate"] = score.SuccessRate
		note = fmt.Sprintf("success %.0f%%", 100*r.Success)
	}
	n.reporter.meter.Note(note)
	e.line.Values = values
	if err := n.reporter.write(e.line); err != nil {
		return err
	}
	return n.rank(m, r)
}

// rank keeps weights to roll back to, and saves them if their result is the best so far.
func (n *node) rank(m milestone, r *result) error {
	n.weights.keep(m)
	if n.newestIsBest() {
		n.state.addAsBest(r)
	} else if !n.state.add(r, n.evaluator.hasSuccess) {
		return nil
	}
	return n.checkpoints.write(runfolder.Best, m.policy)
}

// milestone gives weights the score of the episodes that led up to them, until an evaluation has scored them.
func (n *node) milestone(number uint64, r result, policy []byte) milestone {
	m := milestone{Number: number, result: r, HasSuccess: n.reporter.hasSuccess, policy: policy}
	if t := n.arrivals.sinceMilestone(); t.episodes > 0 && finite.Is(t.reward) {
		m.Live, m.Episodes = true, int(t.episodes)
		m.Return, m.Success = t.reward/t.episodes, t.successes/t.episodes
	}
	return m
}

// newestIsBest says that no score can rank policies: there is no task, or what counts is an operator's
// preference, which the task knows nothing of.
func (n *node) newestIsBest() bool {
	return n.evaluator == nil || n.trainer.plan.Batch.Feedback != msgs.FeedbackNone
}

func duration(seconds float64) time.Duration { return time.Duration(seconds * float64(time.Second)) }
