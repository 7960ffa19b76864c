package sim

import (
	"context"
	"fmt"
	"time"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// tick observes, takes the guard's command, and steps every instance on it.
func (n *node) tick(ctx context.Context, now time.Duration) error {
	if err := n.observe(now); err != nil {
		return err
	}
	if n.setup.Clock().Lockstep() {
		if err := n.awaitCommand(ctx, now); err != nil {
			return err
		}
	} else if came, _ := n.inbox.take(&n.command); now-came > n.config.CommandTimeout {
		n.stopUnbidden()
	}

	command := &n.command
	if len(command.Values) == 0 {
		return nil
	}
	if got, want := len(command.JointValues()), len(n.instances)*n.spec.Action.Size(); got != want {
		return fmt.Errorf("a command has %d values, not %d", got, want)
	}
	if n.coasting {
		return n.coast()
	}
	if n.observation.Paused {
		return nil
	}
	return n.advance(now)
}

// observe starts the episodes that are due, and publishes what every instance sees.
func (n *node) observe(now time.Duration) error {
	o := &n.observation
	n.buttons.planRedo(&n.instances[0])
	for row := range n.instances {
		in := &n.instances[row]
		if in.over && !n.coasting && (row == 0 || n.toDemo == 0) {
			if err := n.reset(in); err != nil {
				return err
			}
			o.Paused = n.config.WaitForStart && n.toDemo == 0
		}
		o.First[row] = in.sequence == 0
	}
	if take(&n.buttons, &n.buttons.start) {
		o.Paused = false
	}
	o.Tick, o.Time, o.Scripted = o.Tick+1, now, n.toDemo > 0
	if o.Scripted && !n.coasting {
		in := &n.instances[0]
		at := sim.Moment{Episode: n.episodes, Seed: in.seed, Step: int(in.sequence)}
		if err := n.demonstrator(at, in.observation, n.scripted.Values[:n.spec.Action.Size()]); err != nil {
			return err
		}
		n.operator.Publish(&n.scripted)
	}
	n.observations.Publish(o)
	n.window.fill(n.instances[0].env)
	return nil
}

func (n *node) reset(in *instance) error {
	if untouched := in.known && in.sequence == 0; !untouched || !in.again.known {
		in.before, in.origin = in.origin, origin{n.nextEpisode, sim.EpisodeSeed(n.seed, int(n.nextEpisode)), true}
		n.nextEpisode++
	}
	if in.again.known {
		in.seed, in.again = in.again.seed, origin{}
	}
	in.sequence, in.over, in.earned = 0, false, score{}
	if n.learner.Connected() && n.toDemo == 0 { // recordings and demonstrations are of the task in full
		sim.FollowCurriculum(in.env, n.earlierSteps+n.progress.Steps)
	}
	observation, err := in.env.Reset(in.seed)
	first := sim.Result{Observation: observation, Frames: sim.Frames(in.env)}
	if err == nil {
		err = n.checkSize(&first)
	}
	if err != nil {
		return fmt.Errorf("episode %d: %w", in.episode, err)
	}
	in.see(&first)
	return nil
}

func (in *instance) see(result *sim.Result) {
	copy(in.observation, result.Observation)
	copy(in.frames, result.Frames)
}

// checkSize is for a user's own Env, whose observation would otherwise be cut short or left stale.
func (n *node) checkSize(result *sim.Result) error {
	if size := len(n.instances[0].observation); len(result.Observation) != size {
		return fmt.Errorf("task %s gave an observation of %d values, but its Spec has %d",
			n.config.Task, len(result.Observation), size)
	}
	if err := n.spec.Cameras.Check(result.Frames); err != nil {
		return fmt.Errorf("task %s gave %w", n.config.Task, err)
	}
	return nil
}

// awaitCommand holds simulated time still while the guard lets nobody act.
func (n *node) awaitCommand(ctx context.Context, now time.Duration) error {
	const pause, patience = 5 * time.Millisecond, 400
	for waits := 0; ; waits++ {
		if _, fresh := n.inbox.take(&n.command); fresh && n.command.Source != msgs.SourceGuard {
			return nil
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if waits == patience {
			n.setup.Log().Warn("waiting: the guard is disarmed, or no policy or operator is acting")
		}
		time.Sleep(pause)
		if err := n.observe(now); err != nil {
			return err
		}
	}
}

// stopUnbidden is the robot's own command timeout, for when the guard itself is gone.
func (n *node) stopUnbidden() {
	c := &n.command
	*c = msgs.Command{
		Values: c.Values, Joints: c.Joints, Source: msgs.SourceGuard, Stopped: true,
		Proposed: c.Proposed[:0], Latent: c.Latent[:0], Dials: c.Dials[:0],
	}
	makeSafe(n.robot.Spec.Action, c.Values)
	makeSafe(n.spec.Action, c.Joints)
}

func makeSafe(action msgs.Fields, rows []float32) {
	for size := action.Size(); len(rows) >= size; rows = rows[size:] {
		action.MakeSafe(rows)
	}
}

// coast keeps a stopped robot's physics going, unrecorded. New episodes follow once it is armed.
func (n *node) coast() error {
	if !n.command.Stopped {
		n.coasting = false
		for row := range n.instances {
			n.instances[row].over = true
		}
		return nil
	}
	for row := range n.instances {
		in := &n.instances[row]
		if in.over {
			continue
		}
		result, err := in.env.Step(n.row(n.command.JointValues(), row))
		if err != nil {
			return err
		}
		in.see(&result)
		in.over = result.Terminated || result.Truncated
	}
	return nil
}

// advance steps the instances and publishes their steps. A stop is their episodes' last step.
func (n *node) advance(now time.Duration) error {
	active := len(n.instances)
	if n.toDemo > 0 {
		active = 1
	}
	n.turn.now, n.turn.end, n.turn.stepped = now, take(&n.buttons, &n.buttons.end), false
	if err := n.stepper.each(active, n.turn.step, n.turn.record); err != nil {
		return err
	}
	if n.turn.stepped {
		n.coasting = n.command.Stopped
		n.progresses.Publish(&n.progress)
	}
	return nil
}

// idle reports whether an instance waits for its episode, which starts when somebody acts.
func (n *node) idle(in *instance) bool {
	return in.sequence == 0 && n.command.Source == msgs.SourceGuard
}

// stepInstance may run on any thread, so it changes its own instance alone.
func (n *node) stepInstance(row int) (err error) {
	in := &n.instances[row]
	if n.idle(in) {
		return nil
	}
	if in.result, err = in.env.Step(n.row(n.command.JointValues(), row)); err == nil {
		err = n.checkSize(&in.result)
	}
	if err != nil {
		return fmt.Errorf("episode %d, step %d: %w", in.episode, in.sequence, err)
	}
	return nil
}

func (n *node) record(row int) error {
	in, command := &n.instances[row], &n.command
	if n.idle(in) {
		return nil
	}
	result, cut := &in.result, command.Stopped || n.turn.end.cuts(in)
	n.turn.stepped = true
	n.step = msgs.Step{
		Robot: n.config.Robot, Episode: in.episode, Sequence: in.sequence, Time: n.turn.now,
		Observation: in.observation, Action: n.row(command.Values, row), Next: result.Observation,
		Frames: in.frames, NextFrames: result.Frames,
		Source: command.Source, Proposed: n.row(command.Proposed, row), Latent: n.row(command.Latent, row),
		Weights: command.Weights, Dials: command.Dials,
		Reward: result.Reward, RewardTerms: result.RewardTerms, Success: result.Success,
		Terminated: result.Terminated, Truncated: (result.Truncated || cut) && !result.Terminated,
	}
	n.steps.Publish(&n.step)

	in.see(result)
	in.sequence++
	in.over = result.Terminated || result.Truncated || cut && !command.Stopped
	n.score.add(&in.earned, &n.step)
	n.count(n.step.Terminated || n.step.Truncated)
	return nil
}

func (n *node) count(ended bool) {
	if ended {
		n.episodes++
	}
	switch {
	case n.toDemo == 0:
		n.progress.Steps++
		if ended {
			n.progress.Episodes++
		}
	case ended:
		if n.toDemo--; n.toDemo == 0 {
			n.progress.Demonstrating = false
			n.scripted.Values = nil
			n.operator.Publish(&n.scripted) // hand over to the policy
		}
	}
}

// row returns one instance's share of values, which may be empty.
func (n *node) row(values []float32, row int) []float32 {
	size := len(values) / len(n.instances)
	return values[row*size:][:size]
}
