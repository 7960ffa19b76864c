package critic

import (
	"context"
	"fmt"

	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/watch"
)

const (
	// A run has this many evaluations by default, and each phase about this many lines of metrics.
	evaluations  = 10
	metricsLines = 100
)

// learn catches up with the steps that have come. In real time more may come meanwhile.
func (n *node) learn(ctx context.Context) error {
	for s := &n.state; n.online && !n.done; {
		before := s.Step
		s.Step = n.earlierSteps + n.arrivals.steps()
		n.reporter.advance(s.Step)
		if err := n.checkFeedback(ctx); err != nil {
			return err
		}
		if !s.Online && !n.waiting() {
			n.trainer.SetSteps(s.Step)
			if err := n.warmUp(ctx); err != nil {
				return err
			}
		}

		again, err := n.makeDueUpdates(ctx)
		if err != nil {
			return err
		}
		if s.Step >= s.Steps {
			return n.finish(ctx)
		}
		passed := func(every int) bool { return s.Step/max(every, 1) > before/max(every, 1) }
		evalEvery := n.config.EvalEvery
		if evalEvery == 0 {
			evalEvery = s.Steps / evaluations
		}
		err = n.housekeep(ctx, passed(s.Steps/metricsLines), s.Online && passed(evalEvery))
		if err != nil || !again {
			return err
		}
	}
	return nil
}

// warmUp goes online once there is enough experience to fit the scales to.
func (n *node) warmUp(ctx context.Context) error {
	if n.state.Step < min(n.trainer.plan.Warmup, n.state.Steps) {
		return nil
	}
	if err := n.fit(ctx); err != nil || !n.state.Fitted {
		return err
	}
	return n.goOnline(ctx)
}

// housekeep writes metrics and evaluates if told to, and checkpoints after that or when it is time.
func (n *node) housekeep(ctx context.Context, log, evaluate bool) error {
	scored := n.scoring != nil && n.scoring.finished()
	if !log && !evaluate && !scored && !n.checkpoints.due() {
		return nil
	}
	if err := n.settle(); err != nil {
		return err
	}
	if scored || evaluate {
		if err := n.collectEvaluation(); err != nil {
			return err
		}
	}
	if log {
		if err := n.logTraining(); err != nil {
			return err
		}
	}
	if evaluate {
		if err := n.evaluate(ctx, ifAffordable); err != nil {
			return err
		}
	}
	if evaluate || scored || n.checkpoints.due() {
		return n.checkpoint()
	}
	return nil
}

func (n *node) logTraining() error {
	values := n.trainer.Metrics()
	n.arrivals.report(values, n.reporter.hasSuccess)
	if n.waiting() {
		values["waiting_for_feedback"] = 1
	}
	if len(values) == 0 {
		return nil
	}
	line := n.reporter.line("train", n.state.Step, n.trainer.Updates(), values)
	if n.scoring != nil { // so that the order of the lines does not depend on how long an evaluation takes
		n.scoring.later = append(n.scoring.later, line)
		return nil
	}
	return n.reporter.write(line)
}

func (n *node) checkpoint() error {
	s := &n.state
	s.Seconds, s.Milestones = n.reporter.elapsed().Seconds(), n.weights.milestones()
	return n.checkpoints.save(n.trainer, s.Best == nil || n.newestIsBest())
}

// finish scores and saves the last policy, and ends the graph.
func (n *node) finish(ctx context.Context) error {
	err := n.catchUp()
	if err == nil {
		err = n.logTraining()
	}
	if err == nil && !n.state.Online {
		err = n.keepStart(ctx)
	}
	if err == nil {
		err = n.evaluate(ctx, needed)
	}
	if err == nil {
		err = n.checkpoint()
	}
	if err != nil {
		return err
	}
	if n.trainer.plan.NeedsPolicy && n.trainer.Updates() == 0 {
		return fmt.Errorf("the run ended with nothing learned: %w", n.whyUntaught())
	}
	n.done = true
	n.reporter.course.change(func(c *watch.Course) { c.Finished = true })
	return nodes.ErrFinished
}
