package replaylog

import (
	"cmp"
	"slices"

	"github.com/stride-rl/stride/msgs"
)

// This file makes rewards and terminations follow an operator's last word on an episode's success. One that is
// overruled loses what its steps were paid. One that is marked after the episode is paid on the last step.

// Payment is what a step gets for being a success.
type Payment struct {
	Reward float32 // its term msgs.SuccessTerm
	Ends   bool    // it terminates the episode
}

// SuccessTerm returns the place of msgs.SuccessTerm among the names of reward terms, or -1.
func SuccessTerm(names []string) int { return slices.Index(names, msgs.SuccessTerm) }

// PaymentOf is for a step that was recorded as a success.
func PaymentOf(s *msgs.Step, term int) Payment {
	p := Payment{Ends: s.Terminated}
	if term >= 0 && term < len(s.RewardTerms) {
		p.Reward = s.RewardTerms[term]
	}
	return p
}

// LatePayment is what a mark earns an episode none of whose steps was recorded as a success. That is the
// latest payment in the data, if there has been one.
func LatePayment(term int, ended bool, latest Payment) Payment {
	if term < 0 || !ended {
		return Payment{}
	}
	return cmp.Or(latest, Payment{1, true})
}

// Claim sums up those steps of an episode that were recorded as a success.
type Claim struct {
	Rewards    float64
	Latest     Payment // of those with a reward
	Made, Ends bool
}

// Add counts a step, if it is a success.
func (c *Claim) Add(s *msgs.Step, term int) {
	if !s.Success {
		return
	}
	p := PaymentOf(s, term)
	c.Rewards, c.Made, c.Ends = c.Rewards+float64(p.Reward), true, c.Ends || p.Ends
	if p.Reward != 0 {
		c.Latest = p
	}
}

func (c *Claim) join(later Claim) {
	*c = Claim{c.Rewards + later.Rewards, cmp.Or(later.Latest, c.Latest), c.Made || later.Made, c.Ends || later.Ends}
}

// Correction is what the last word on an episode's success adds to its recorded return.
func (c *Claim) Correction(success bool, late Payment) float64 {
	switch {
	case !success:
		return -c.Rewards
	case !c.Made:
		return float64(late.Reward)
	}
	return 0
}

// settleList corrects the summaries, once they know whether they are a success.
func (info *Info) settleList() {
	var latest Payment
	for i := range info.List {
		latest = cmp.Or(info.List[i].claim.Latest, latest)
	}
	term := SuccessTerm(info.termNames)
	for i := range info.List {
		e := &info.List[i]
		if e.Success && !e.claim.Made {
			e.late = LatePayment(term, e.Terminated || e.Truncated, latest)
		}
		change := e.claim.Correction(e.Success, e.late)
		if e.Return += change; term >= 0 && term < len(e.terms) {
			e.terms[term] += change
		}
		if e.late.Ends || e.claim.Ends && !e.Success {
			e.Terminated, e.Truncated = e.Success, !e.Success
		}
	}
}

// Settle makes the steps of an episode of List agree with its marks. They are in order, and may lack the last ones.
func (info *Info) Settle(e *Episode, steps []msgs.Step) {
	term := SuccessTerm(info.termNames)
	for i := range steps {
		s := &steps[i]
		var p Payment
		switch {
		case s.Success && !e.Success:
			p = PaymentOf(s, term)
			p.Reward = -p.Reward
		case i == e.Steps-1 && e.Success && !e.claim.Made:
			p = e.late
		default:
			continue
		}
		s.Success = e.Success
		if s.Reward += p.Reward; term >= 0 && term < len(s.RewardTerms) {
			s.RewardTerms[term] += p.Reward
		}
		if p.Ends {
			s.Terminated, s.Truncated = e.Success, !e.Success
		}
	}
}
