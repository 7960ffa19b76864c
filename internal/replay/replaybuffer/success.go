package replaybuffer

// This file makes rewards and terminations follow an operator's last word on an episode's success.

// payment is what a step got for being a success.
type payment struct {
	reward float32 // its term msgs.SuccessTerm
	ends   bool
}

// paidStep is a step that was recorded as a success, or was made one by a mark.
type paidStep struct {
	at ref
	payment
	taken bool // back, so the record does not hold its payment
}

// notePayment is told of a step that was recorded as a success.
func (b *Buffer) notePayment(e *episode, at ref, terms []float32) {
	p := payment{ends: b.find(at).terminated}
	if term := e.origin.successTerm; term >= 0 && term < len(terms) {
		p.reward = terms[term]
		if p.reward != 0 {
			b.usualPayment = p
		}
	}
	if e.claimed = true; p != (payment{}) {
		e.paid = append(e.paid, paidStep{at: at, payment: p})
	}
}

// rewardSuccess brings an episode's steps into line with whether it is a success.
func (b *Buffer) rewardSuccess(e *episode) {
	last := b.find(e.last)
	if e.origin.noRewards && last != nil {
		last.succeeded = e.success
	}
	// A success that was marked after the episode earns what the latest recorded one did.
	unpaid := e.success && e.ended && !e.claimed && len(e.paid) == 0
	if unpaid && e.origin.successTerm >= 0 && last != nil {
		p := payment{b.usualPayment.reward, b.usualPayment.ends && !last.terminated}
		e.paid = append(e.paid, paidStep{at: e.last, payment: p, taken: true})
	}
	// They all change together, so only the newest can be out of line with the one before.
	for i := len(e.paid) - 1; i >= 0 && e.paid[i].taken == e.success; i-- {
		p := &e.paid[i]
		change := p.reward
		if p.taken = !e.success; p.taken {
			change = -change
		}
		e.rewards, e.rewarded = e.rewards+float64(change), e.rewarded || change != 0
		if r := b.find(p.at); r != nil {
			if r.reward += change; p.ends {
				r.terminated = e.success
			}
		}
	}
}
