package critic

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/stride-rl/stride/internal/replay/replaybuffer"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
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
		n.learner.SetSteps(s.Step)
		n.meter.Set(s.Step)
		if err := n.checkFeedback(ctx); err != nil {
			return err
		}
		if !s.Online && !n.waiting() {
			if err := n.warmUp(ctx); err != nil {
				return err
			}
		}

		behind, err := n.pay(ctx)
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
		if err := n.housekeep(ctx, passed(s.Steps/metricsLines), s.Online && passed(evalEvery)); err != nil || !behind {
			return err
		}
	}
	return nil
}

// warmUp goes online once there is enough experience to calibrate on.
func (n *node) warmUp(ctx context.Context) error {
	if n.state.Step < min(n.plan.Warmup, n.state.Steps) {
		return nil
	}
	if err := n.calibrate(ctx); err != nil || !n.state.Calibrated {
		return err
	}
	return n.goOnline(ctx)
}

// pay makes the updates that the steps have earned, and publishes weights when they are due. In
// real time it makes just one call's worth, so that it can look up in between, and says if it is still behind.
func (n *node) pay(ctx context.Context) (behind bool, err error) {
	s, lockstep := &n.state, n.setup.Clock().Lockstep()
	if !s.Online {
		return false, nil
	}
	if n.waiting() {
		s.PaidTo = float64(s.Step) // or the next feedback would be drilled for all the steps in between
		return false, nil
	}
	if n.plan.Rollout > 0 {
		return false, n.learnFromRollout()
	}
	const rounding = 1e-6
	cost := 1 / n.plan.UpdatesPerStep
	for !behind {
		count, paidTo := 0, s.PaidTo
		for count < len(n.group) && paidTo+cost <= float64(s.Step)+rounding {
			count, paidTo = count+1, paidTo+cost
		}
		if count == 0 {
			break
		}
		switch err := n.update(ctx, count); {
		case errors.Is(err, replaybuffer.ErrNoFeedback):
			return true, nil // the last of it was discarded just now
		case errors.Is(err, replaybuffer.ErrEmpty): // every episode has been discarded
			s.PaidTo = float64(s.Step)
			return false, nil
		case err != nil:
			return false, err
		}
		s.PaidTo, behind = paidTo, !lockstep
	}
	p := &n.published
	if s.Step-p.steps >= n.plan.PublishEvery && n.learner.Updates() > p.updates && (lockstep || time.Since(p.at) >= publishPause) {
		return behind, n.publish()
	}
	return behind, nil
}

// update learns from count batches of replay. Their rows depend on the count of updates alone, so a
// resumed run needs no generator's state.
func (n *node) update(ctx context.Context, count int) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	const spread = 0x9E3779B97F4A7C15
	for i, batch := range n.group[:count] {
		request := msgs.BatchRequest{
			Seed: n.setup.Options().Seed*spread + uint64(n.learner.Updates()+i), DemoShare: n.plan.DemoShare, HoldOut: n.holdOut(),
		}
		if err := n.batches.Call(ctx, &request, batch); err != nil {
			return err
		}
	}
	return n.vet(n.learner.UpdateMany(n.group[:count]))
}

// learnFromRollout learns from the newest weights' own steps, once there are enough of them.
func (n *node) learnFromRollout() error {
	if !n.arrivals.rolloutReady() {
		return nil
	}
	if err := n.vet(n.learner.Update(n.batch)); err != nil {
		return err
	}
	return n.publish()
}

// vet passes on an error of the learner, and keeps diverged weights out of every file.
func (n *node) vet(err error) error {
	if !errors.Is(err, methods.ErrDiverged) {
		return err
	}
	n.sound = false
	if n.folder == nil || !n.folder.Has(runfolder.Last) {
		return err
	}
	return fmt.Errorf("%w; the last good policy is %s", err, n.folder.Path(runfolder.Last))
}

// snapshot returns the policy as it stands, if its weights are finite.
func (n *node) snapshot() (*policies.Policy, error) { return n.labelled(n.learner.Policy()) }

func (n *node) labelled(policy *policies.Policy) (*policies.Policy, error) {
	if !policy.Finite() {
		return nil, n.vet(fmt.Errorf("%w: the weights are not finite after update %d", methods.ErrDiverged, n.learner.Updates()))
	}
	policy.Provenance.Task = n.task
	return policy, nil
}

func (n *node) nextNumber() uint64 {
	n.state.Weights++
	return n.state.Weights
}

func (n *node) publish() error {
	policy, err := n.snapshot()
	if err != nil {
		return err
	}
	number := n.nextNumber()
	if n.plan.Rollout > 0 {
		n.arrivals.collect(n.batch, number)
	}
	n.weights.publish(number, policy.Encode())
	n.published.steps, n.published.updates, n.published.at = n.state.Step, n.learner.Updates(), time.Now()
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
	if evaluate || time.Since(n.saved) >= n.config.CheckpointEvery {
		return n.checkpoint()
	}
	return nil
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
	if n.plan.NeedsPolicy && n.learner.Updates() == 0 {
		return fmt.Errorf("the run ended with nothing learned: %w", n.whyUntaught())
	}
	n.done = true
	return nodes.ErrFinished
}
