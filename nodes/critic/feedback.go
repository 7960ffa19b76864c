package critic

import (
	"context"
	"fmt"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes/internal/watch"
	"github.com/stride-rl/stride/policies/methods"
)

// want is feedback that a method cannot learn without, and that replay lacks. The zero value is none.
type want struct{ what, remedy string }

func wantOf(plan methods.Plan, held *msgs.Summary) want {
	switch kind := plan.Batch.Feedback; {
	case kind == msgs.FeedbackCorrections && held.Corrections == 0:
		return want{"takeovers", "an operator must take over while a policy is running"}
	case kind == msgs.FeedbackRatings && (held.Better == 0 || held.Worse == 0):
		return want{
			fmt.Sprintf("both good and bad episodes (there are %d and %d)", held.Better, held.Worse),
			"mark some of each, or give scores that differ, on the dashboard or with `stride data mark`",
		}
	case plan.NeedsPolicy && plan.NeedsReward && !held.Rewarded:
		return want{"a reward", "some step must earn one; where the robot has no rewards, mark an episode as a success"}
	}
	return want{}
}

func (w want) refusal(method string) error {
	return inputerr.Errorf("%s needs %s, which replay does not hold: %s", method, w.what, w.remedy)
}

// checkFeedback finds out whether the learner must wait for feedback, and says so when that changes.
func (n *node) checkFeedback(ctx context.Context) error {
	if !n.trainer.plan.NeedsPolicy {
		return nil
	}
	var held msgs.Summary
	if err := n.replay.Call(ctx, &msgs.SummaryRequest{}, &held); err != nil {
		return err
	}
	was := n.waitsFor
	n.waitsFor = wantOf(n.trainer.plan, &held)
	n.reporter.course.change(func(c *watch.Course) { c.WaitsFor = n.waitsFor.what })
	switch {
	case n.waiting():
		n.reporter.meter.Note("waiting for " + n.waitsFor.what)
		if was == (want{}) {
			n.setup.Log().Warn(fmt.Sprintf("%s is waiting for %s, and learns nothing until then: %s",
				n.config.Method, n.waitsFor.what, n.waitsFor.remedy))
		}
	case was != want{}:
		n.reporter.meter.Note("")
		n.setup.Log().Info(n.config.Method + " has the feedback that it was waiting for")
	}
	return nil
}

// whyUntaught explains a run that has reached its end with no update.
func (n *node) whyUntaught() error {
	if n.waiting() {
		return n.waitsFor.refusal(n.config.Method)
	}
	return inputerr.Errorf("%s had no steps left to learn in: resume it with more than %d",
		n.config.Method, n.state.Step)
}

func (n *node) waiting() bool { return n.waitsFor != want{} }
