package critic

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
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
	simulated := n.evaluator.env.Spec()
	_, err = spec.Bind(simulated)
	if err = cmp.Or(err, n.checkRanges(spec, simulated)); err != nil {
		return inputerr.Errorf("the policy could not be evaluated on %s: %w", task, err)
	}
	return nil
}

// evaluate scores the policy as it stands, and saves it if it is the best so far.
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
	file, number := policy.Encode(), n.nextNumber()
	if err := n.checkpoints.remember(s.Step, file); err != nil {
		return err
	}

	affordable := true
	if n.evaluator != nil {
		var allowance time.Duration
		allowance, affordable = n.evaluator.allowance(urgent, n.reporter.elapsed(), duration(s.EvalSeconds))
		if affordable {
			err = n.score(ctx, policy, number, r, allowance)
		}
	} else if s.holdOut() > 0 {
		err = n.validate(ctx, policy)
	}
	if err != nil {
		return err
	}
	n.weights.keep(n.milestone(number, *r, file))
	switch {
	case !affordable:
		return nil
	case n.newestIsBest():
		s.addAsBest(r)
	case !s.add(r, n.evaluator.hasSuccess):
		return nil
	}
	return n.checkpoints.write(runfolder.Best, file)
}

// score fills in the result of the numbered policy, and reports it.
func (n *node) score(
	ctx context.Context, policy *policies.Policy, number uint64, r *result, allowance time.Duration,
) error {
	began := time.Now()
	meter := n.reporter.meter.Aside(n.setup.Options().Stderr, "evaluating", "episodes", n.evaluator.episodes)
	score, err := n.evaluator.score(ctx, policy, allowance, meter)
	meter.Close()
	n.state.EvalSeconds += time.Since(began).Seconds()
	if err != nil {
		return fmt.Errorf("evaluation: %w", err)
	}
	r.Episodes, r.Success = score.Episodes, score.SuccessRate
	r.Return, r.ReturnStd = score.ReturnMean, score.ReturnStd

	values := map[string]float64{
		"return_mean": score.ReturnMean,
		"return_std":  score.ReturnStd,
		"length_mean": score.LengthMean,
		"episodes":    float64(score.Episodes),
		"weights":     float64(number),
	}
	note := fmt.Sprintf("return %.1f", r.Return)
	if n.evaluator.hasSuccess {
		values["success_rate"] = score.SuccessRate
		note = fmt.Sprintf("success %.0f%%", 100*r.Success)
	}
	n.reporter.meter.Note(note)
	return n.reporter.record("eval", r.Steps, r.Updates, values)
}

// milestone gives weights that no evaluation has scored the score of the episodes that led up to them.
func (n *node) milestone(number uint64, r result, policy []byte) milestone {
	m := milestone{Number: number, result: r, HasSuccess: n.reporter.hasSuccess, policy: policy}
	if t := n.arrivals.sinceMilestone(); r.Episodes == 0 && t.episodes > 0 && finite.Is(t.reward) {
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
