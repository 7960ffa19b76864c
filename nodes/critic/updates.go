package critic

import (
	"context"
	"errors"
	"time"

	"github.com/stride-rl/stride/internal/replay/replaybuffer"
	"github.com/stride-rl/stride/policies"
)

// publishPause is the least time between weights in real time, where loading them costs the robot.
const publishPause = 100 * time.Millisecond

// makeDueUpdates starts the updates that the steps so far call for, and publishes weights when they are due.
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
	case n.setup.Clock().Lockstep():
		err = n.takeTurn(ctx)
	default:
		again, err = n.updateOnce(ctx)
	}
	switch {
	case errors.Is(err, replaybuffer.ErrNoFeedback):
		return true, nil // the last of it was discarded just now
	case errors.Is(err, replaybuffer.ErrEmpty): // every episode has been discarded
		s.skipUpdates()
		return false, nil
	}
	return again, err
}

func (n *node) updateOnce(ctx context.Context) (updated bool, err error) {
	if updated, err = n.startGroup(ctx, n.trainer.UpdatesPerCall(), nil); err == nil {
		err = n.trainer.settle()
	}
	if err == nil && n.publicationDue() {
		err = n.publish()
	}
	return updated, err
}

// takeTurn leaves its last updates running while the simulator steps. So the weights that it publishes are those
// from before its own updates, however many threads there are and however soon they finish.
func (n *node) takeTurn(ctx context.Context) error {
	var policy *policies.Policy
	var snapshot func() error
	if n.publicationDue() {
		snapshot = func() (err error) {
			policy, err = n.trainer.snapshot()
			return err
		}
	}
	updates := n.trainer.started
	more, err := n.startGroup(ctx, len(n.trainer.drawn), snapshot)
	if policy != nil {
		n.broadcast(policy, updates)
	}
	for more && err == nil {
		more, err = n.startGroup(ctx, len(n.trainer.drawn), nil)
	}
	return err
}

// startGroup starts at most so many of the updates that are due, and reports whether there were any. It calls
// between, if that is not nil, after the earlier updates and before these.
func (n *node) startGroup(ctx context.Context, most int, between func() error) (started bool, err error) {
	s, t := &n.state, n.trainer
	count, updatedTo := s.updatesDue(t.plan.UpdatesPerStep, most)
	if count == 0 && between == nil {
		return false, nil
	}
	if err = t.draw(ctx, count, s.holdOut()); err == nil {
		err = n.settle()
	}
	if err == nil && between != nil {
		err = between()
	}
	if err != nil || count == 0 {
		return false, err
	}
	s.UpdatedTo = updatedTo
	return true, t.start(count)
}

// settle brings the learner up to the present, after which it may be read.
func (n *node) settle() error {
	err := n.trainer.settle()
	n.trainer.SetSteps(n.state.Step)
	return err
}

// catchUp waits for all that runs beside the node.
func (n *node) catchUp() error {
	if err := n.settle(); err != nil {
		return err
	}
	return n.collectEvaluation()
}

// learnFromRollout learns from the newest weights' own steps, once there are enough of them.
func (n *node) learnFromRollout() error {
	if !n.arrivals.rolloutReady() {
		return nil
	}
	n.trainer.SetSteps(n.state.Step)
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

func (n *node) publicationDue() bool {
	last := n.published
	due := n.state.Step-last.steps >= n.trainer.plan.PublishEvery && n.trainer.started > last.updates
	return due && (n.setup.Clock().Lockstep() || time.Since(last.at) >= publishPause)
}

func (n *node) publish() error {
	policy, err := n.trainer.snapshot()
	if err == nil {
		n.broadcast(policy, n.trainer.Updates())
	}
	return err
}

func (n *node) broadcast(policy *policies.Policy, updates int) {
	number := n.nextNumber()
	if n.trainer.plan.Rollout > 0 {
		n.arrivals.collect(n.trainer.rollout(), number)
	}
	n.weights.publish(number, policy.EncodeWithoutTrunk())
	n.published = publication{steps: n.state.Step, updates: updates, at: time.Now()}
}
