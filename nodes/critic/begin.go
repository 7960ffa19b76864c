package critic

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes/internal/watch"
	"github.com/stride-rl/stride/policies/methods"
)

// begin does all that comes before interaction, or what a resumed run has left of it.
func (n *node) begin(ctx context.Context, robot msgs.Robot) error {
	n.reporter.started = time.Now().Add(-duration(n.state.Seconds))
	n.checkpoints.saved = time.Now()
	n.reporter.hasSuccess = robot.HasSuccess
	var held msgs.Summary
	request := msgs.SummaryRequest{Robot: robot.Name, Statistics: n.state.Settings == nil}
	method, _ := methods.Lookup(n.config.Method) // the config has been checked
	// A critic learns from bad episodes what to avoid, but a clone would copy them.
	request.DiscardBad = method.Family == methods.FamilyImitation
	if err := n.replay.Call(ctx, &request, &held); err != nil {
		return err
	}
	if held.Bad > 0 {
		n.setup.Log().Info(fmt.Sprintf("%s leaves out the %d episodes that are marked bad", method.Name, held.Bad))
	}
	if err := n.checkpoints.checkHoldings(ctx); err != nil {
		return err
	}
	if err := n.prepare(robot, &held); err != nil {
		n.refused = true
		return err
	}
	if n.state.HasData {
		if err := n.pretrain(ctx); err != nil {
			return err
		}
	}

	if n.state.Step >= n.state.Steps {
		n.waitsFor = wantOf(n.trainer.plan, &held)
		return n.finish(ctx)
	}
	n.earlierSteps = n.state.Step - n.arrivals.steps()
	n.reporter.startMeter("learning", "steps", n.state.Step, n.state.Steps)
	n.online = true
	if n.state.Fitted {
		return n.goOnline(ctx)
	}
	if n.from != nil {
		n.weights.publish(n.nextNumber(), n.from.Encode()) // far safer on a robot than random actions
		return nil
	}
	n.weights.publish(n.nextNumber(), nil)
	return nil
}

// fit fixes the policy's frame and the learner's scales, unless replay is still empty.
func (n *node) fit(ctx context.Context) error {
	var held msgs.Summary
	if err := n.replay.Call(ctx, &msgs.SummaryRequest{Statistics: true}, &held); err != nil || held.Steps == 0 {
		return err
	}
	found, err := n.trainer.fit(ctx, held.Statistics, n.state.holdOut())
	if err != nil {
		n.refused = true
		return err
	}
	n.state.Fitted = true
	n.setup.Log().Info("the policy's frame: " + found.Frame)
	for _, warning := range found.Warnings {
		n.setup.Log().Warn(warning)
	}
	return nil
}

func (n *node) pretrain(ctx context.Context) error {
	s, t := &n.state, n.trainer
	if !s.Fitted {
		if err := n.fit(ctx); err != nil {
			return err
		}
	}
	if s.Online || n.trainer.Updates() >= s.Offline {
		return nil
	}

	if err := n.keepParent(ctx); err != nil {
		return err
	}
	n.reporter.startMeter("pretraining", "updates", n.trainer.Updates(), s.Offline)
	n.reporter.course.change(func(c *watch.Course) { c.StepsToCome = s.Steps })
	evalEvery, logEvery := max(s.Offline/evaluations, 1), max(s.Offline/metricsLines, 1)
	for done := n.trainer.Updates(); done < s.Offline; {
		count := min(len(t.drawn), s.Offline-done, evalEvery-done%evalEvery, logEvery-done%logEvery)
		if err := errors.Join(t.draw(ctx, count, s.holdOut()), t.settle()); err != nil {
			return err
		}
		if err := t.start(count); err != nil {
			return err
		}
		done += count
		n.reporter.advance(done)
		// With no interaction to come, the best policy is sought along the way.
		evaluate := (s.Steps == 0 || s.HoldOut > 0) && done%evalEvery == 0 && done < s.Offline
		if err := n.housekeep(ctx, done%logEvery == 0, evaluate); err != nil {
			return err
		}
	}
	n.reporter.closeMeter()
	return n.catchUp()
}

// keepParent scores the policy that pretraining begins from, which stays the best if pretraining does harm.
func (n *node) keepParent(ctx context.Context) error {
	s := &n.state
	if n.trainer.plan.NeedsPolicy {
		return n.keepStart(ctx)
	}
	if n.from == nil || n.evaluator == nil || n.trainer.Updates() > 0 {
		return nil
	}
	if err := n.evaluate(ctx, needed); err != nil {
		return err
	}
	s.Parent = s.Last
	return nil
}

// keepStart saves and scores the policy as it is before any learning from interaction or feedback.
func (n *node) keepStart(ctx context.Context) error {
	s := &n.state
	if s.Start != nil && (s.Online || n.trainer.plan.NeedsPolicy || s.Start.Updates == n.trainer.Updates()) {
		return nil
	}
	s.Pretrained = n.trainer.Updates() > 0 || n.from != nil
	policy, err := n.trainer.snapshot()
	if err != nil {
		return err
	}
	if err := n.checkpoints.write(runfolder.Pretrained, policy.Encode()); err != nil {
		return err
	}
	if err := n.evaluate(ctx, needed); err != nil {
		return err
	}
	s.Start = s.Last
	return nil
}

// goOnline starts, or resumes, learning from interaction.
func (n *node) goOnline(ctx context.Context) error {
	if s := &n.state; !s.Online {
		if err := n.keepStart(ctx); err != nil {
			return err
		}
		s.Online = true
		s.skipUpdates()
		if err := n.trainer.GoOnline(); err != nil {
			return err
		}
		if err := n.checkpoint(); err != nil {
			return err
		}
	}
	return n.publish()
}
