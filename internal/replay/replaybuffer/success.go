package replaybuffer

import (
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
)

// This file makes rewards and terminations follow an operator's last word on an episode's success, as it
// changes. See replaylog.Payment.

// paidStep is a step that was recorded as a success, or was made one by a mark.
type paidStep struct {
	at ref
	replaylog.Payment
	taken bool // back, so the record does not hold its payment
}

// notePayment is told of a step that was recorded as a success.
func (b *Buffer) notePayment(e *episode, at ref, step *msgs.Step) {
	p := replaylog.PaymentOf(step, e.origin.successTerm)
	if p.Ends = b.find(at).terminated; p.Reward != 0 { // play data ends at its goal too
		b.latestPayment = p
	}
	if e.claimed = true; p != (replaylog.Payment{}) {
		e.paid = append(e.paid, paidStep{at: at, Payment: p})
	}
}

// rewardSuccess brings an episode's steps into line with whether it is a success.
func (b *Buffer) rewardSuccess(e *episode) {
	last := b.find(e.last)
	if e.origin.noRewards && last != nil {
		last.succeeded = e.success
	}
	late := replaylog.LatePayment(e.origin.successTerm, e.ended, b.latestPayment)
	if e.success && !e.claimed && len(e.paid) == 0 && late.Reward != 0 && last != nil {
		late.Ends = late.Ends && !last.terminated
		e.paid = append(e.paid, paidStep{at: e.last, Payment: late, taken: true})
	}
	// They all change together, so only the newest can be out of line with the one before.
	for i := len(e.paid) - 1; i >= 0 && e.paid[i].taken == e.success; i-- {
		p := &e.paid[i]
		change := p.Reward
		if p.taken = !e.success; p.taken {
			change = -change
		}
		e.rewards, e.rewarded = e.rewards+float64(change), e.rewarded || change != 0
		if r := b.find(p.at); r != nil {
			if r.reward += change; p.Ends {
				r.terminated = e.success
			}
		}
	}
}
