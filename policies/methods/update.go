package methods

import (
	"cmp"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// Update is the graph of one update while it is being built. Its nodes have one row for each
// transition of a msgs.Batch, in the units that networks work in.
//
// The comment above each method's Update gives its equations in the paper's symbols, with these in common:
//
//	s, a, R, s'  Observation, Action, Reward and Next
//	gamma        Discount, which is 0 after a termination
//	Q, Qbar      the critics and their slow copies, merged by the key aggregate unless mean or min is written
//	z, x_t       standard normal noise, and (1-t) z + t a: time 0 is noise, whichever way the paper's runs
//	sg(x)        x as a constant
//	|x|^2        the mean square of the components of x; a loss is also a mean over the rows
//
// The squash is left out: samplers work on latents, and critics on actions. So are the mask Valid on each cloning
// term, and the factor Trust * value_weight on whatever an offline method's actor takes from Q.
type Update struct {
	*nn.Builder
	Design policies.Design

	Observation, Next *Node // normalised: any values for critics only, the others, then cameras' features
	Action            *Node // a chunk, in [-1, 1]
	Latent            *Node // Action before the squash
	Valid             *Node // like Action: 0 past an episode's end and for the guard's safe command, else 1
	Reward, Discount  *Node // [rows, 1]; the reward is scaled
	Ended             *Node // [rows, 1], in a rollout: 1 at an episode's last step

	// For a FeedbackBased algorithm, these cover the first half of the rows.
	Proposed  *Node // like Latent: what the policy had asked for
	Corrected *Node // like Valid: 1 where an operator overrode that
	Rating    *Node // one column: above 0 in a better episode, below in a worse

	// Count is the number of updates so far, Progress the share of the whole run's updates that
	// they are, and OnlineProgress the share of its environment steps taken. All are scalars.
	Count, Progress, OnlineProgress *Node

	// Trust, a scalar from 0 to 1, is how much the critics' values should count in the actor's loss.
	// It is low while they are new, and on data in which no action is worse than another.
	Trust *Node

	// Online is false while pretraining.
	Online bool
	// Phase is this update's place in the cycle of a Periodic algorithm.
	Phase int
	// Adam is the optimiser that Minimize uses.
	Adam nn.Adam

	valueWeight     *Node // Trust, times the setting value_weight
	offlineProgress *Node // the share of pretraining's updates that Count is
	actorWaits      bool
	encodersWait    bool  // for the loss that trains them
	probeLoss       *Node // which is added to that loss, or nil
	metrics         []string
	later           []stage
	kept            map[string]int // the width of each column that Keep has been given
}

func (l *Learner) newUpdate(b *nn.Builder, phase, rows int) *Update {
	c, spec := l.algorithm.common(), l.setup.Spec
	actionSize := spec.Action.Size()
	flags := func(name string, rows int) *Node {
		perComponent := BroadcastToDims(b.Input(name, rows, c.Chunk, 1), rows, c.Chunk, actionSize)
		return Reshape(perComponent, rows, c.Chunk*actionSize)
	}
	frame := l.state.Frame
	observations := frame.Observe(b, spec.Observation, "observation", rows)
	u := &Update{
		Builder:        b,
		Design:         l.design,
		Observation:    frame.Features(b, observations),
		Next:           frame.Features(b, frame.Observe(b, spec.Observation, "next", rows)),
		Action:         frame.Encode(b, spec.Action, observations, b.Input("action", rows, c.Chunk*actionSize)),
		Valid:          flags("valid", rows),
		Reward:         l.scaledReward(b, b.Input("reward", rows, 1), b.Input("discount", rows, 1)),
		Discount:       b.Input("discount", rows, 1),
		Count:          b.Input("count"),
		Progress:       b.Input("progress"),
		OnlineProgress: b.Input("online_progress"),
		Trust:          b.Input("trust"),
		actorWaits:     l.lead() > 0 && !l.plan.NeedsData,
		Online:         l.state.Online,
		Phase:          phase,
	}
	u.offlineProgress = DivScalar(u.Count, cmp.Or(l.setup.Offline, l.plan.Offline, 1))
	u.Adam, u.valueWeight = l.optimiser(u), u.Trust
	if t := tdOf(l.algorithm); t != nil {
		u.valueWeight = MulScalar(u.Trust, t.ValueWeight)
	}
	l.see(u, rows)
	correct := l.nudge(u)
	u.Action = correct(u.Action)
	u.Latent = c.Squash.Invert(u.Action)
	l.teachEncoders(u)
	u.Observation = l.withCriticOnly(b, criticOnlyInput, u.Observation)
	u.Next = l.withCriticOnly(b, nextCriticOnlyInput, u.Next)
	if l.clonesParent {
		parents := b.Input("parent_action", rows, c.Chunk*actionSize)
		l.cloneParent(u, correct(frame.Encode(b, spec.Action, observations, parents)))
	}
	if l.plan.Rollout > 0 && u.Online {
		// A saturated action cannot be inverted, so a rollout brings the latents themselves.
		u.Latent, u.Ended = b.Input("latent", rows, actionSize), b.Input("ended", rows, 1)
	}
	if feedbackRows := l.plan.Batch.FeedbackRows(); feedbackRows > 0 && rows == l.plan.Batch.Rows {
		proposed := b.Input("proposed", feedbackRows, c.Chunk*actionSize)
		if observations != nil {
			observations = firstRows(observations, feedbackRows)
		}
		u.Proposed = c.Squash.Invert(frame.Encode(b, spec.Action, observations, proposed))
		u.Corrected, u.Rating = flags("corrected", feedbackRows), b.Input("rating", feedbackRows, 1)
	}
	return u
}

// optimiser has one schedule for a whole run, unless pretraining has its own. That ends low, since a
// policy is only precise once its rate has fallen.
func (l *Learner) optimiser(u *Update) nn.Adam {
	switch c := l.algorithm.common(); {
	case c.PretrainRate == 0:
		return nn.Adam{Rate: c.LearningRate, Scale: Anneal(1, c.FinalRate, u.Progress)}
	case u.Online:
		return nn.Adam{Rate: c.LearningRate, Scale: Anneal(1, c.FinalRate, u.OnlineProgress)}
	default:
		return nn.Adam{Rate: c.PretrainRate, Scale: Anneal(1, 0.01, u.offlineProgress)}
	}
}

// Metric reports the mean of a value under a name. One that is not finite stops the run.
func (u *Update) Metric(name string, value *Node) {
	u.Output(name, ReduceAllMean(value))
	u.metrics = append(u.metrics, name)
}

// Minimize reports a loss as a metric, and takes one step down it for the networks in the scopes.
// What is built afterwards sees the new weights. The critics' loss also trains the encoders of any cameras; so
// does the first loss of a method that has no critic.
func (u *Update) Minimize(name string, loss *Node, scopes ...string) {
	u.Metric(name, loss)
	adam := u.Adam
	if u.restsActor(scopes) {
		adam.Scale = Mul(cmp.Or(adam.Scale, u.Full(1)), u.Trust)
	}
	u.step(adam, loss, scopes...)
}

// Q is the live critics as one function.
func (u *Update) Q(aggregate critics.Aggregate) critics.Func {
	return u.Design.Critic.Q(u.Builder, aggregate)
}

// CloningError is the mean square of a residual in the shape of Action, where it is Valid.
func (u *Update) CloningError(residual *Node) *Node {
	return ReduceAllMean(Mul(u.Valid, Square(residual)))
}

// Anneal goes in a straight line from one value to another as progress goes from 0 to 1, and
// stays at the nearer end outside that range.
func Anneal(from, to float64, progress *Node) *Node {
	return AddScalar(MulScalar(ClipScalar(progress, 0, 1), to-from), from)
}
