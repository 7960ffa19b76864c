package methods

import (
	"strings"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/compute/pixels"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// A policy that is being fine-tuned goes on acting until what replaces it is ready. Meanwhile new
// critics learn without choosing any action, and an actor of another kind clones that policy.

const (
	// trustRamp is the number of updates over which the critics' trust rises.
	trustRamp = 1000
	// ranksFrom is the trust from which critics choose among candidates.
	ranksFrom = 0.5
	// cloneLeads is how many times longer an actor takes to clone a parent than critics take to form.
	cloneLeads = 3
)

// lead is the number of updates for which the parent acts.
func (l *Learner) lead() int {
	t := tdOf(l.algorithm)
	switch {
	case t == nil || l.setup.From == nil || l.plan.NeedsPolicy || l.plan.Rollout > 0:
		return 0
	case l.clonesParent:
		return cloneLeads * t.CriticLead
	case l.inheritsCritics:
		return 0
	}
	return t.CriticLead
}

// Handover is the number of updates for which Policy still returns the policy that is being
// fine-tuned. It is 0 if there is none, or if that can learn on at once.
func (l *Learner) Handover() int {
	if l.student != nil && l.setup.From != nil {
		return max(l.lead(), studentLead)
	}
	return l.lead()
}

// trust is Update.Trust after some updates.
func (l *Learner) trust(updates int) float64 {
	t := tdOf(l.algorithm)
	if t == nil {
		return 1
	}
	if l.state.IgnoresRewards {
		return 0
	}
	ramp := func(from int) float64 { return min(max(float64(updates-from)/trustRamp, 0), 1) }
	trust := 1 - t.Caution
	if l.state.Online {
		trust += (1 - trust) * ramp(l.state.OnlineFrom)
	}
	if lead := l.lead(); lead > 0 {
		trust *= ramp(lead)
	}
	return trust
}

// trusted is a design that lets its critics choose among candidates only if they are trusted.
func trusted(d policies.Design, trust float64) policies.Design {
	for _, rule := range []*policies.Rule{&d.Exploit, &d.Explore} {
		if rule.Mode.NeedsCritic() && trust < ranksFrom {
			rule.Mode = policies.ModeSample
		}
	}
	return d
}

// standIn is the parent, with the place in this run that the given policy has.
func (l *Learner) standIn(own *policies.Policy) *policies.Policy {
	parent := *l.setup.From
	parent.Spec, parent.Frame, parent.Replan = own.Spec, own.Frame, own.Replan
	parent.Provenance, parent.Provenance.Settings = own.Provenance, l.setup.From.Provenance.Settings
	return &parent
}

// cloneParent makes the parent's own actions the ones to imitate, for as long as it still acts.
func (l *Learner) cloneParent(u *Update, action *Node) {
	over := NonNegativeIndicator(SubScalar(u.Count, l.lead()))
	u.Latent = nn.Lerp(l.design.Squash.Invert(action), u.Latent, over)
	u.Valid = Max(u.Valid, OneMinus(over))
}

// askParent fills a stage's parent_action.
func (l *Learner) askParent(s stage, batch *msgs.Batch, updates int) (err error) {
	action := s.Input("parent_action")
	if action == nil || updates >= l.lead() {
		return nil
	}
	if l.parent == nil {
		options := policies.ActorOptions{Device: l.setup.Device, Rows: batch.Rows}
		if l.parent, err = policies.NewActor(l.setup.From, options); err != nil {
			return err
		}
	}
	l.parent.Seed(l.setup.Seed ^ uint64(updates)<<20)
	return l.parent.ActFrames(batch.Observation, pixels.Frames(l.setup.Spec.Cameras, batch.Frames), action)
}

// restsActor reports whether a step for these scopes must wait for the critics. An online method
// has no cloning loss to hold its actor while their values count for nothing.
func (u *Update) restsActor(scopes []string) bool {
	return u.actorWaits && !strings.HasPrefix(scopes[0], "critic") && scopes[0] != studentScope
}
