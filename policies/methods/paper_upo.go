package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// upo is "Unpaired Preference Optimization: Aligning Visual Generative Models with Scalar Feedback".
// The log-ratio of the policy to its reference is trained as a classifier of whether a step's episode
// was rated above the median.
type upo struct {
	Common
	operatorFeedback
	// factor on the log-ratio (the paper's beta/T): large stops sooner, nearer the reference
	Beta float64 `toml:"beta" min:"1e-9"`
	// extra weight of a score for its distance from the median (c)
	Confidence float64 `toml:"confidence" min:"0"`
	// learn how good each observation looks, and credit an action only with the rest
	Baseline bool `toml:"baseline"`
	// noises and times that a log-ratio is averaged over
	Draws int `toml:"draws" min:"1" max:"64"`
	// how far the reference follows the policy in an update; 0 keeps the starting policy
	ReferenceRate float64 `toml:"reference_rate" min:"0" max:"1"`
}

// Update trains the velocity v on rows with a rating, which is above 0 for a better episode:
//
//	e(v) = |v(s, x_t, t) - (a - z)|^2                          averaged over draws of z and t
//	h    = -beta (e(v) - e(v_ref)) + sg(b(s))                  -e stands in for log pi
//	L    = (1 + c |rating|) softplus(-sign(rating) h)          Eq. 10
//
// The baseline b is ours, and has the same loss with b(s) for h. operatorFeedback adds the anchor to L, and the
// one-step actor is distilled from v.
func (m *upo) Update(u *Update) {
	rows := nn.Rows(u.Rating)
	draws := func(x *Node) *Node { return nn.Tile(firstRows(x, rows), m.Draws) }
	// An episode that was bad because it had to be rescued says nothing against the rescue.
	counted := Mul(firstRows(u.Valid, rows), OneMinus(Mul(u.Corrected, NegativeIndicator(u.Rating))))
	excess := velocitiesAtRandom(u, draws(u.Observation), draws(u.Latent)).excessError(draws(counted))

	h := MulScalar(ReduceMean(nn.Untile(excess, m.Draws), 0), -m.Beta)
	u.Metric("margin", Mul(Sign(u.Rating), h)) // stays near 0 if the ratings have nothing to do with the actions
	if m.Baseline {
		h = Add(h, m.baseline(u))
	}
	m.train(u, m.ratingLoss(h, u.Rating))
	if m.ReferenceRate > 0 {
		u.Polyak(reference.scope(u), tuned.scope(u), m.ReferenceRate)
	}
}

// baseline trains the log-odds of a better episode given the observation alone, and returns them.
// With the paper's one threshold, every action after a wrong turn is penalised, however sound it is.
func (m *upo) baseline(u *Update) *Node {
	odds := m.Net("baseline", 1).Apply(u.Builder, firstRows(u.Observation, nn.Rows(u.Rating)))
	u.Minimize("baseline_loss", m.ratingLoss(odds, u.Rating), "baseline")
	return StopGradient(odds)
}

// ratingLoss is Eq. 10: the weighted cross-entropy of sigmoid(h) against rating > 0.
func (m *upo) ratingLoss(h, rating *Node) *Node {
	weight := OnePlus(MulScalar(Abs(rating), m.Confidence))
	return ReduceAllMean(Mul(weight, softplus(Neg(Mul(Sign(rating), h)))))
}

func (m *upo) Design(actionSize int) policies.Design { return m.design(&m.Common, actionSize) }

func (m *upo) Feedback() msgs.Feedback { return msgs.FeedbackRatings }

func newUPO(paper bool) Algorithm {
	m := &upo{}
	m.Common, m.tuning = tuningDefaults()
	m.Beta = 0.5
	m.Confidence = 5
	m.Baseline = true
	m.Draws = 2
	m.Anchor = 0.01
	m.Steps = 12_000
	if paper { // one pass over its data is 78 updates, after which it replaces the reference
		m.Beta = 1000
		m.Draws = 1
		m.Anchor = 0
		m.ReferenceRate = 1.0 / 78
		m.LearningRate = 1e-5
		m.FinalRate = 1
		m.Baseline = false
	}
	return m
}

func init() {
	Register(Method{
		Name:    "upo",
		Summary: "unpaired preference optimisation: learns from episodes marked good or bad, or scored",
		Family:  FamilyFeedback,
		New:     newUPO,
	})
}
