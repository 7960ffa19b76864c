package methods

import (
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/msgs"
)

// Plan tells whoever drives a Learner what to feed it, and when.
type Plan struct {
	Batch          msgs.BatchShape
	UpdatesPerStep float64
	// Warmup is the number of random steps before learning, when there is no data.
	Warmup int
	// If Rollout is set, each batch is the newest Rollout steps of Envs environments, not replay.
	Rollout, Envs int
	// DemoShare is the share of a batch to draw from demonstrations. With 0, all steps are alike.
	DemoShare float64
	// PublishEvery is the number of environment steps between new weights for the robot.
	PublishEvery int
	// Offline and Steps are the updates on data and the environment steps of a run whose user
	// gives none.
	Offline, Steps         int
	NeedsData, NeedsReward bool
	// NeedsPolicy says that the method only tunes a policy, which must be given as Setup.From.
	NeedsPolicy bool
}

// NewBatch allocates a batch of the Plan's shape, with room for all that a rollout holds if it learns from those.
func (p Plan) NewBatch(spec msgs.Spec) *msgs.Batch {
	b := msgs.NewBatch(spec, p.Batch)
	if p.Rollout > 0 {
		b.Latent, b.Ended = make([]float32, len(b.Action)), make([]float32, b.Rows)
	}
	return b
}

// OnPolicy is an Algorithm that learns from fresh rollouts: its Update gets all of one, in time order.
// While pretraining it gets as many rows of replay. With 0 steps it learns from replay throughout.
type OnPolicy interface {
	Rollout() (steps, environments int)
}

// FeedbackBased is an Algorithm that learns from an operator: half of each of its batches is feedback.
type FeedbackBased interface {
	Feedback() msgs.Feedback
}

// Judged is FeedbackBased.
//
// Deprecated: Use FeedbackBased.
type Judged interface{ FeedbackBased }

// PlanFor returns the Plan of a method with the given settings, and builds nothing. It reports
// an unknown method, an unknown setting, or a value that is out of range.
func PlanFor(method string, settings map[string]any) (Plan, error) {
	c, err := Setup{Method: method, Settings: settings}.Configure()
	if err != nil {
		return Plan{}, err
	}
	return c.Plan(), nil
}

// Configured is a method with its settings parsed and checked, and with no network built yet. It serves a
// caller that needs the Plan to decide how long the run is.
type Configured struct {
	setup     Setup
	method    Method
	algorithm Algorithm
}

// Configure settles the method's settings, with the defaults that follow the setup's Spec, data and parent.
func (s Setup) Configure() (*Configured, error) {
	method, err := Lookup(s.Method)
	if err == nil && s.Data.Steps > 0 {
		err = checkSpec(s.Spec) // before any default follows it
	}
	if err != nil {
		return nil, err
	}
	algorithm, err := method.configure(s)
	if err != nil {
		return nil, err
	}
	if algorithm.common().Encoder == noEncoder {
		s.Spec.Cameras = nil
	}
	return &Configured{setup: s, method: method, algorithm: algorithm}, nil
}

// Plan is the Plan that the Learner will have.
func (c *Configured) Plan() Plan { return c.method.plan(c.algorithm) }

// Settings returns every setting with its value.
func (c *Configured) Settings() map[string]any { return tomlfile.Values(c.algorithm) }

func (m Method) plan(algorithm Algorithm) Plan {
	c := algorithm.common()
	p := Plan{
		Batch:          msgs.BatchShape{Rows: c.Batch, Chunk: c.Chunk, Horizon: c.Chunk, Gamma: 1, History: c.History},
		UpdatesPerStep: c.UpdatesPerStep,
		Warmup:         c.Warmup,
		DemoShare:      c.DemoShare,
		PublishEvery:   c.PublishEvery,
		Offline:        c.Offline,
		Steps:          c.Steps,
		NeedsData:      m.Family != FamilyOnline,
		NeedsPolicy:    m.Family == FamilyFeedback,
	}
	if a, ok := algorithm.(FeedbackBased); ok {
		p.Batch.Feedback = a.Feedback()
	}
	if t := tdOf(algorithm); t != nil {
		p.Batch.Horizon, p.Batch.Gamma, p.NeedsReward = c.Chunk*t.NStep, float32(t.Gamma), true
	}
	if onPolicy, ok := algorithm.(OnPolicy); ok {
		if p.Rollout, p.Envs = onPolicy.Rollout(); p.Rollout > 0 {
			p.Batch.Rows = p.Rollout * p.Envs
		}
	}
	if a, ok := algorithm.(interface{ length() (offline, steps int) }); ok {
		p.Offline, p.Steps = a.length() // for a method whose settings decide them
	}
	return p
}

// tdOf returns the algorithm's TD settings, or nil if it has no critic.
func tdOf(algorithm Algorithm) *TD {
	if a, ok := algorithm.(interface{ td() *TD }); ok {
		return a.td()
	}
	return nil
}
