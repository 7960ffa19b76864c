package critic

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/stride-rl/stride/internal/replay/replaybuffer"
	"github.com/stride-rl/stride/nodes"
)

const (
	// A run has this many evaluations by default, and each phase about this many lines of metrics.
	evaluations  = 10
	metricsLines = 100
	// publishPause is the least time between weights in real time, where loading them costs the robot.
	publishPause = 100 * time.Millisecond
)

// learn catches up with the steps that have come. In real time more may come meanwhile.
func (n *node) learn(ctx context.Context) error {
	for s := &n.state; n.online && !n.done; {
		before := s.Step
		s.Step = n.earlierSteps + n.arrivals.steps()
		n.trainer.SetSteps(s.Step)
		n.reporter.meter.Set(s.Step)
		if err := n.checkFeedback(ctx); err != nil {
			return err
		}
		if !s.Online && !n.waiting() {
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

// makeDueUpdates makes the updates that the steps so far call for, and publishes weights when they are due.
// In real time it makes one device call's worth, so that the caller can attend to new steps, and asks to be
// called again.
func (n *node) makeDueUpdates(ctx context.Context) (again bool, err error) {
	s, t := &n.state, n.trainer
	switch {
	case !s.Online:
		return false, nil
	case n.waiting():
		s.skipUpdates() // or the first feedback would get the updates of all the steps before it
		return false, nil
	case t.plan.Rollout > 0:
		return false, n.learnFromRollout()
	}
	for {
		count, updatedTo := s.updatesDue(t.plan.UpdatesPerStep, len(t.batches))
		if count == 0 {
			return false, n.publishIfDue()
		}
		switch err := t.updateFromReplay(ctx, count, s.holdOut()); {
		case errors.Is(err, replaybuffer.ErrNoFeedback):
			return true, nil // the last of it was discarded just now
		case errors.Is(err, replaybuffer.ErrEmpty): // every episode has been discarded
			s.skipUpdates()
			return false, nil
		case err != nil:
			return false, err
		}
		s.UpdatedTo = updatedTo
		if !n.setup.Clock().Lockstep() {
			return true, n.publishIfDue()
		}
	}
}

// learnFromRollout learns from the newest weights' own steps, once there are enough of them.
func (n *node) learnFromRollout() error {
	if !n.arrivals.rolloutReady() {
		return nil
	}
	if err := n.trainer.Update(n.trainer.rollout()); err != nil {
		return err
	}
	return n.publish()
}

func (n *node) nextNumber() uint64 {
	n.state.Weights++
	return n.state.Weights
}

// publication is when weights were last published.
type publication struct {
	steps, updates int
	at             time.Time
}

func (n *node) publishIfDue() error {
	last := n.published
	due := n.state.Step-last.steps >= n.trainer.plan.PublishEvery && n.trainer.Updates() > last.updates
	if due && (n.setup.Clock().Lockstep() || time.Since(last.at) >= publishPause) {
		return n.publish()
	}
	return nil
}

func (n *node) publish() error {
	policy, err := n.trainer.snapshot()
	if err != nil {
		return err
	}
	number := n.nextNumber()
	if n.trainer.plan.Rollout > 0 {
		n.arrivals.collect(n.trainer.rollout(), number)
	}
	n.weights.publish(number, policy.Encode())
	n.published = publication{steps: n.state.Step, updates: n.trainer.Updates(), at: time.Now()}
	return nil
}

// housekeep writes metrics and evaluates if told to, and checkpoints after that or when it is time.
func (n *node) housekeep(ctx context.Context, log, evaluate bool) error {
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
	if evaluate || n.checkpoints.due() {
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
	return n.reporter.record("train", n.state.Step, n.trainer.Updates(), values)
}

func (n *node) checkpoint() error {
	s := &n.state
	s.Seconds, s.Milestones = n.reporter.elapsed().Seconds(), n.weights.milestones()
	return n.checkpoints.save(n.trainer, s.Best == nil || n.newestIsBest())
}

// finish scores and saves the last policy, and ends the graph.
func (n *node) finish(ctx context.Context) error {
	err := n.logTraining()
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
	return nodes.ErrFinished
}
