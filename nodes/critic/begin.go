package critic

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/internal/system/memory"
	"github.com/stride-rl/stride/internal/system/progress"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies/methods"
)

// begin does all that comes before interaction, or what a resumed run has left of it.
func (n *node) begin(ctx context.Context, robot msgs.Robot) error {
	n.started, n.saved = time.Now().Add(-time.Duration(n.state.Seconds*float64(time.Second))), time.Now()
	n.hasSuccess = robot.HasSuccess
	var held msgs.Summary
	if err := n.replay.Call(ctx, &msgs.SummaryRequest{Robot: robot.Name, Statistics: n.state.Settings == nil}, &held); err != nil {
		return err
	}
	if err := n.checkHoldings(ctx); err != nil {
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
	fresh := n.state.Settings == nil
	if err := n.buildLearner(held); err != nil {
		return err
	}
	if err := n.checkMemory(); err != nil {
		return err
	}
	if fresh {
		n.planHoldOut(held)
	}
	n.announce()
	return nil
}

// checkMemory finds out now whether the copies of the weights that the run will make have room.
func (n *node) checkMemory() error {
	const inTransit = 6                                   // policies being encoded, sent, decoded and scored
	n.roomToSave = 2 * int64(len(n.learner.Checkpoint())) // a copy, and its encoding
	policies := (inTransit + max(keptWeights-len(n.weights.milestones()), 0)) * len(n.learner.Policy().Encode())
	return memory.Check(n.roomToSave+int64(policies), "checkpoints and earlier weights", "use fewer or narrower layers")
}

// planRun settles the length of the run, and checks that the method has what it needs.
func (n *node) planRun(held *msgs.Summary) error {
	c, s, hasRobot := n.config, &n.state, n.spec.Connected()
	plan, err := n.learnerSetup(held).Plan()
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
	*s = next
	return nil
}

// announce says at the start of a run what its end would otherwise be the first to show.
func (n *node) announce() {
	s, plan, log := &n.state, n.plan, n.setup.Log()
	steps := s.Steps - s.Step
	if !s.HasData && !s.Online {
		steps = s.Steps - max(plan.Warmup, s.Step)
	}
	updates := int(float64(max(steps, 0))*plan.UpdatesPerStep + 1e-6)
	if plan.Rollout > 0 {
		updates = max(steps, 0) / plan.Batch.Rows
	}
	if !s.Online {
		updates += max(s.Offline-n.learner.Updates(), 0)
	}
	const nothing = ", so nothing will be learned"
	switch handover := n.learner.Handover() - n.learner.Updates(); {
	case updates > 0 && handover > updates:
		log.Warn(fmt.Sprintf("the run will make %d updates, and the starting policy acts until %s's critic or actor has had %d, "+
			"so it will end with the policy that it was given", updates, s.Method, handover))
	case updates > 0 && handover > 0:
		log.Info(fmt.Sprintf("the starting policy acts for the first %d updates, until %s's critic or actor is ready", handover, s.Method))
	case updates > 0:
	case s.Step >= s.Steps:
		log.Warn("the run has made all its updates and steps already" + nothing)
	case steps <= 0:
		log.Warn("the run ends within the warm-up"+nothing, "steps", s.Steps, "warmup", plan.Warmup)
	case plan.Rollout > 0:
		log.Warn("the run ends before its first rollout is complete"+nothing, "steps", steps, "rollout", plan.Batch.Rows)
	default:
		log.Warn("the run's steps earn no update"+nothing, "steps", steps, "updates_per_step", plan.UpdatesPerStep)
	}
}

func labels(spec msgs.Spec) []string {
	return slices.Concat(spec.Observation.Labels(), []string{"->"}, spec.Action.Labels())
}

func (n *node) buildLearner(held *msgs.Summary) error {
	setup, spec := n.learnerSetup(held), held.Spec
	setup.Offline, setup.Steps = n.state.Offline, n.state.Steps
	learner, err := methods.NewLearner(setup)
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
	n.state.Settings = learner.Settings()
	n.arrivals.remember(n.plan)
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

	if err := n.keepParent(ctx); err != nil {
		return err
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
		evaluate := (s.Steps == 0 || s.HoldOut > 0) && done%evalEvery == 0 && done < s.Offline
		if err := n.housekeep(ctx, done%logEvery == 0, evaluate); err != nil {
			return err
		}
	}
	n.meter.Close()
	n.meter = nil
	return nil
}

// keepParent scores the policy that pretraining begins from, which stays the best if pretraining does harm.
func (n *node) keepParent(ctx context.Context) error {
	s := &n.state
	if n.plan.NeedsPolicy {
		return n.keepStart(ctx)
	}
	if n.from == nil || n.judge == nil || n.learner.Updates() > 0 {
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
