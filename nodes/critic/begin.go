package critic

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/stride-rl/stride/internal/inputerr"
	"github.com/stride-rl/stride/internal/progress"
	"github.com/stride-rl/stride/internal/runfolder"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies/methods"
)

// begin does all that comes before interaction, or what a resumed run has left of it.
func (n *node) begin(ctx context.Context, robot msgs.Robot) error {
	n.started, n.saved = time.Now().Add(-time.Duration(n.state.Seconds*float64(time.Second))), time.Now()
	n.hasSuccess = robot.HasSuccess
	var held msgs.Summary
	if err := n.replay.Call(ctx, &msgs.SummaryRequest{Robot: robot.Name}, &held); err != nil {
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
		n.waitsFor = wantOf(n.plan, &held)
		return n.finish(ctx)
	}
	n.earlierSteps = n.state.Step - n.arrivals.steps()
	n.meter = progress.New(n.setup.Options().Stderr, "learning", "steps", n.state.Step, n.state.Steps)
	n.online = true
	if n.state.Calibrated {
		return n.goOnline(ctx)
	}
	if n.from != nil {
		n.weights.publish(n.nextNumber(), n.from.Encode()) // far safer on a robot than random actions
		return nil
	}
	n.weights.publish(n.nextNumber(), nil)
	return nil
}

func (n *node) prepare(robot msgs.Robot, held *msgs.Summary) error {
	if err := n.planRun(held); err != nil {
		return err
	}
	if n.config.EvalTask != "" || !robot.Simulated {
		robot.Calibration = "" // only the simulator's own task is evaluated as it is calibrated
	}
	if err := n.openJudge(cmp.Or(n.config.EvalTask, robot.Task), robot.Calibration, held.Spec); err != nil {
		return err
	}
	return n.buildLearner(held.Spec)
}

// planRun settles the length of the run, and checks that the method has what it needs.
func (n *node) planRun(held *msgs.Summary) error {
	c, s, hasRobot := n.config, &n.state, n.spec.Connected()
	plan, err := methods.PlanFor(c.Method, c.Settings)
	if err != nil {
		return err
	}
	next, lacking := *s, wantOf(plan, held)
	if s.Labels == nil {
		next.HasData = (plan.Rollout == 0 || plan.Offline > 0) && (held.Demonstrations > 0 || !hasRobot && held.Steps > 0) && lacking == want{}
		next.Offline, next.Steps = plan.Offline, plan.Steps
		if !next.HasData {
			next.Offline = 0
		}
		next.Labels = labels(held.Spec)
	}
	if c.Offline != Default && !s.Online {
		next.Offline = c.Offline
	}
	if c.Steps != Default {
		next.Steps = c.Steps
	} else if !hasRobot {
		next.Steps = 0
	}
	if held.Demonstrations > 0 && !s.Online {
		next.Demonstrations = &result{Episodes: held.Demonstrations, Return: held.DemoReturn, Success: held.DemoSuccess}
	}

	const remedy = "give it data, or record demonstrations first"
	switch {
	case lacking != want{} && !s.Online && (next.Steps == 0 || next.Offline > 0): // there is no waiting for it
		return lacking.refusal(c.Method)
	case held.Steps == 0 && (next.HasData || !hasRobot):
		return inputerr.Errorf("there is nothing to learn from: %s", remedy)
	case !next.HasData && plan.NeedsData && n.from == nil:
		return inputerr.Errorf("%s starts from demonstrations, and replay has none: %s", c.Method, remedy)
	case !next.HasData && next.Offline > 0:
		return inputerr.Errorf("%s has nothing to make %d offline updates on: %s", c.Method, next.Offline, remedy)
	case plan.NeedsReward && held.Steps > 0 && !held.HasReward:
		return inputerr.Errorf("%s needs rewards, and the data has none; bc learns without them", c.Method)
	case !hasRobot && next.Steps > next.Step:
		return inputerr.Errorf("%d environment steps need a task or a robot", next.Steps)
	case next.Offline == 0 && next.Steps == 0:
		return inputerr.Errorf("there is nothing to do: offline and steps are both 0")
	case !slices.Equal(next.Labels, labels(held.Spec)):
		return inputerr.Errorf("cannot resume %s: it was trained for other observations or actions", c.Out)
	}
	if !next.HasData && !s.Online && next.Steps <= plan.Warmup {
		n.setup.Log().Warn("the run ends within the warm-up, so nothing will be learned", "steps", next.Steps, "warmup", plan.Warmup)
	}
	*s = next
	return nil
}

func labels(spec msgs.Spec) []string {
	return slices.Concat(spec.Observation.Labels(), []string{"->"}, spec.Action.Labels())
}

func (n *node) buildLearner(spec msgs.Spec) error {
	learner, err := methods.NewLearner(methods.Setup{
		Method: n.config.Method, Settings: n.config.Settings, Spec: spec, Seed: n.setup.Options().Seed,
		Device: n.device, Offline: n.state.Offline, Steps: n.state.Steps, From: n.from, Distill: n.config.Distill,
	})
	if err != nil {
		return err
	}
	if saved := n.state.learner; len(saved) > 0 {
		if err := learner.Restore(saved); err != nil {
			learner.Close()
			return inputerr.Errorf("cannot resume %s with these settings: %w", n.config.Out, err)
		}
		n.state.learner = nil
		n.setup.Log().Info("resuming", "updates", learner.Updates(), "steps", n.state.Step)
	}
	n.learner, n.plan = learner, learner.Plan()
	n.batch = msgs.NewBatch(spec, n.plan.Batch)
	n.group = []*msgs.Batch{n.batch}
	for n.plan.Rollout == 0 && len(n.group) < learner.UpdatesPerCall() {
		n.group = append(n.group, msgs.NewBatch(spec, n.plan.Batch))
	}
	if n.plan.Rollout > 0 {
		n.batch.Latent, n.batch.Ended = make([]float32, len(n.batch.Action)), make([]float32, len(n.batch.Reward))
	}
	return nil
}

// calibrate freezes the learner's scales, unless replay is still empty.
func (n *node) calibrate(ctx context.Context) error {
	var held msgs.Summary
	if err := n.replay.Call(ctx, &msgs.SummaryRequest{Statistics: true}, &held); err != nil || held.Steps == 0 {
		return err
	}
	n.learner.Calibrate(held.Statistics)
	n.state.Calibrated = true
	return nil
}

func (n *node) pretrain(ctx context.Context) error {
	s := &n.state
	if !s.Calibrated {
		if err := n.calibrate(ctx); err != nil {
			return err
		}
	}
	if s.Online || n.learner.Updates() >= s.Offline {
		return nil
	}

	if n.plan.NeedsPolicy {
		if err := n.keepStart(ctx); err != nil {
			return err
		}
	}
	n.meter = progress.New(n.setup.Options().Stderr, "pretraining", "updates", n.learner.Updates(), s.Offline)
	evalEvery, logEvery := max(s.Offline/evaluations, 1), max(s.Offline/metricsLines, 1)
	for done := n.learner.Updates(); done < s.Offline; {
		count := min(len(n.group), s.Offline-done, evalEvery-done%evalEvery, logEvery-done%logEvery)
		if err := n.update(ctx, count); err != nil {
			return err
		}
		done += count
		n.meter.Set(done)
		// With no interaction to come, the best policy is sought along the way.
		evaluate := s.Steps == 0 && done%evalEvery == 0 && done < s.Offline
		if err := n.housekeep(ctx, done%logEvery == 0, evaluate); err != nil {
			return err
		}
	}
	n.meter.Close()
	n.meter = nil
	return nil
}

// keepStart saves and scores the policy as it is before any learning from interaction or feedback.
func (n *node) keepStart(ctx context.Context) error {
	s := &n.state
	if s.Start != nil && (s.Online || n.plan.NeedsPolicy || s.Start.Updates == n.learner.Updates()) {
		return nil
	}
	s.Pretrained = n.learner.Updates() > 0 || n.from != nil
	policy, err := n.snapshot()
	if err != nil {
		return err
	}
	if err := n.write(runfolder.Pretrained, policy.Encode()); err != nil {
		return err
	}
	if err := n.evaluate(ctx); err != nil {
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
		s.Online, s.PaidTo = true, float64(s.Step)
		if err := n.learner.GoOnline(); err != nil {
			return err
		}
		if err := n.checkpoint(); err != nil {
			return err
		}
	}
	return n.publish()
}
