package critic

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/system/memory"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies/methods"
)

// prepare settles the plan of the run, and builds the evaluator and the trainer for it.
func (n *node) prepare(robot msgs.Robot, held *msgs.Summary) error {
	if n.spec.Connected() {
		n.config = n.config.forEnvs(robot.Rows)
	}
	method, err := n.learnerSetup(held).Configure()
	if err != nil {
		return err
	}
	if err := n.planRun(method.Plan(), held); err != nil {
		return err
	}
	if n.config.EvalTask != "" || !robot.Simulated {
		robot.Calibration = "" // only the simulator's own task is evaluated as it is calibrated
	}
	task := cmp.Or(n.config.EvalTask, robot.Task)
	if err := n.openEvaluator(task, robot.Calibration, held.Spec); err != nil {
		return err
	}
	fresh := n.state.Settings == nil
	if err := n.buildTrainer(method, held.Spec, task); err != nil {
		return err
	}
	if err := n.checkMemory(); err != nil {
		return err
	}
	if fresh && task == "" {
		n.planHoldOut(held)
	}
	n.announce()
	return nil
}

// learnerSetup describes the run's learner, but for the length of the run. A resumed run has the
// settings that it began with, whatever the defaults and the data have become since.
func (n *node) learnerSetup(held *msgs.Summary) methods.Setup {
	setup := methods.Setup{
		Method: n.config.Method, Settings: n.config.Settings, Spec: held.Spec, Seed: n.setup.Options().Seed,
		Device: n.device, From: n.from, Distill: n.config.Distill, NoRobot: !n.spec.Connected(),
	}
	if n.state.Settings == nil {
		setup.Data = describeData(held, setup.NoRobot)
		return setup
	}
	setup.Settings = maps.Clone(n.state.Settings)
	maps.Copy(setup.Settings, n.config.Settings)
	return setup
}

func describeData(held *msgs.Summary, noRobot bool) methods.Data {
	data := methods.Data{
		Steps: held.DemoSteps, Episodes: held.Demonstrations, Success: held.DemoSuccess, Play: held.DemoPlay,
	}
	if data.Steps == 0 && noRobot {
		data.Steps = held.Steps
	}
	s := held.Statistics
	// Of two rewards, the mean is over a standard deviation above the lesser just when most steps earn the greater.
	data.Graded = s.RewardMean-s.RewardMin > s.RewardStd
	// Data may flag no successes, and show them only by one reward at the end.
	rewardedOnce := s.RewardMin == 0 && s.RewardMax > 0 && held.DemoReturn <= float64(s.RewardMax)
	if data.Success == 0 && rewardedOnce {
		data.Success = held.DemoReturn / float64(s.RewardMax)
	}
	return data
}

// planRun settles the length of the run, and checks that the method has what it needs.
func (n *node) planRun(plan methods.Plan, held *msgs.Summary) error {
	c, s, hasRobot := n.config, &n.state, n.spec.Connected()
	next, lacking := *s, wantOf(plan, held)
	if s.Labels == nil {
		usesData := plan.Rollout == 0 || plan.Offline > 0
		holdsData := held.Demonstrations > 0 || !hasRobot && held.Steps > 0
		next.HasData = usesData && holdsData && lacking == want{}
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

func labels(spec msgs.Spec) []string {
	return slices.Concat(spec.Observation.Labels(), []string{"->"}, spec.Action.Labels())
}

func (n *node) buildTrainer(method *methods.Configured, spec msgs.Spec, task string) error {
	s := &n.state
	learner, err := method.NewLearner(s.Offline, s.Steps)
	if err != nil {
		return err
	}
	if len(s.learner) > 0 {
		if err := learner.Restore(s.learner); err != nil {
			learner.Close()
			return inputerr.Errorf("cannot resume %s with these settings: %w", n.config.Out, err)
		}
		s.learner = nil
		n.setup.Log().Info("resuming", "updates", learner.Updates(), "steps", s.Step)
	}
	s.Settings = learner.Settings()
	n.trainer = &trainer{
		Learner:  learner,
		plan:     learner.Plan(),
		replay:   n.batches,
		seed:     n.setup.Options().Seed,
		task:     task,
		overlaps: n.threads > 1 || n.device.Name() != "cpu",
	}
	n.trainer.allocate(spec)
	n.arrivals.remember(n.trainer.plan)
	return nil
}

// checkMemory finds out now whether the copies of the weights that the run will make have room.
func (n *node) checkMemory() error {
	const inTransit = 6 // policies being encoded, sent, decoded and scored
	copies := inTransit + max(keptWeights-len(n.weights.milestones()), 0)
	n.checkpoints.roomToSave = 2 * int64(len(n.trainer.Checkpoint())) // a copy, and its encoding
	needs := n.checkpoints.roomToSave + int64(copies*len(n.trainer.Policy().Encode()))
	return memory.Check(needs, "checkpoints and earlier weights", "use fewer or narrower layers")
}

// announce says at the start of a run what its end would otherwise be the first to show.
func (n *node) announce() {
	s, plan, log := &n.state, n.trainer.plan, n.setup.Log()
	steps := s.Steps - s.Step
	if !s.HasData && !s.Online {
		steps = s.Steps - max(plan.Warmup, s.Step)
	}
	updates := int(float64(max(steps, 0))*plan.UpdatesPerStep + 1e-6)
	if plan.Rollout > 0 {
		updates = max(steps, 0) / plan.Batch.Rows
	}
	if !s.Online {
		updates += max(s.Offline-n.trainer.Updates(), 0)
	}
	const nothing = ", so nothing will be learned"
	switch handover := n.trainer.Handover() - n.trainer.Updates(); {
	case updates > 0 && handover > updates:
		log.Warn(fmt.Sprintf("the run will make %d updates, and the starting policy acts until %s's critic or actor "+
			"has had %d, so it will end with the policy that it was given", updates, s.Method, handover))
	case updates > 0 && handover > 0:
		log.Info(fmt.Sprintf("the starting policy acts for the first %d updates, until %s's critic or actor is ready",
			handover, s.Method))
	case updates > 0:
	case s.Step >= s.Steps:
		log.Warn("the run has made all its updates and steps already" + nothing)
	case steps <= 0:
		log.Warn("the run ends within the warm-up"+nothing, "steps", s.Steps, "warmup", plan.Warmup)
	case plan.Rollout > 0:
		log.Warn("the run ends before its first rollout is complete"+nothing,
			"steps", steps, "rollout", plan.Batch.Rows)
	default:
		log.Warn("the run's steps earn no update"+nothing, "steps", steps, "updates_per_step", plan.UpdatesPerStep)
	}
}
