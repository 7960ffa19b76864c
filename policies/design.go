package policies

import (
	"errors"
	"fmt"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/nn"
)

// Mode names a way to choose an action.
type Mode string

// The acting modes.
const (
	ModeSample Mode = "sample"    // one draw from the sampler
	ModeCentre Mode = "centre"    // a Centred sampler without its noise
	ModeBest   Mode = "best-of-n" // the draw with the highest Q
	ModeQGBS   Mode = "qgbs"      // Q-guided beam search, for a FlowMap
)

// NeedsCritic reports whether the mode has a critic choose among samples.
func (m Mode) NeedsCritic() bool { return m == ModeBest || m == ModeQGBS }

// ExplorationNoise is the variable that holds the standard deviation of a Noisy rule.
const ExplorationNoise = "exploration/noise"

// maxCount bounds the steps, candidates and members in a Design, so that a damaged file cannot
// ask for an endless graph.
const maxCount = 1024

// Rule says how a policy acts.
type Rule struct {
	Mode       Mode `json:"mode"`
	Candidates int  `json:"candidates,omitempty"` // the N of best-of-N
	// Noisy adds normal noise to the chosen action.
	Noisy bool `json:"noisy,omitempty"`
}

// Design is a policy without its weights.
type Design struct {
	Sampler Sampler `json:"-"`
	Squash  Squash  `json:"squash"`
	// Critic ranks candidates by Aggregate. It is nil if the method has none.
	Critic    *critics.Ensemble `json:"critic,omitempty"`
	Aggregate critics.Aggregate `json:"aggregate,omitempty"`
	Beam      Beam              `json:"beam,omitzero"`
	// Exploit is the rule for evaluation and deployment, Explore the one for gathering experience.
	Exploit Rule `json:"exploit"`
	Explore Rule `json:"explore"`
}

// Act chooses an action in [-1, 1] for each row of normalised observations, and gives its latent.
// Methods call it for their targets, so training and the robot follow one rule.
func (d Design) Act(b *nn.Builder, rule Rule, observation *Node) (action, latent *Node) {
	if err := d.supports(rule.Mode); err != nil {
		panic(err)
	}
	switch rule.Mode {
	case ModeSample:
		latent = d.Sampler.Sample(b, observation)
	case ModeCentre:
		latent = d.Sampler.(Centred).Centre(b, observation)
	case ModeBest:
		latent = bestOf(b, rule.Candidates, d.Sampler, d.latentQ(b), observation)
	case ModeQGBS:
		latent = d.Beam.search(b, d.Sampler.(FlowMap), d.latentQ(b), observation)
	}
	action = d.Squash.Apply(latent)
	if rule.Noisy {
		action = ClipScalar(Add(action, Mul(b.Variable(ExplorationNoise, nil), b.NormalLike(action))), -1, 1)
		latent = d.Squash.Invert(action)
	}
	return action, latent
}

func (d Design) latentQ(b *nn.Builder) critics.Func {
	checkCount("critics", d.Critic.Members)
	return d.Squash.Before(d.Critic.Q(b, d.Aggregate))
}

// Before returns q as a function of latents.
func (s Squash) Before(q critics.Func) critics.Func {
	return func(observation, u *Node) *Node { return q(observation, s.Apply(u)) }
}

func (d Design) supports(mode Mode) error {
	_, centred := d.Sampler.(Centred)
	_, flowMap := d.Sampler.(FlowMap)
	switch {
	case mode != ModeSample && mode != ModeCentre && mode != ModeBest && mode != ModeQGBS:
		return fmt.Errorf("unknown acting mode %q: use sample, centre, best-of-n or qgbs", mode)
	case mode == ModeCentre && !centred:
		return fmt.Errorf("a %s sampler has no centre: use the mode sample", d.Sampler.Kind())
	case mode == ModeQGBS && !flowMap:
		return errors.New("the mode qgbs needs a flow map, such as fmq trains")
	case mode.NeedsCritic() && d.Critic == nil:
		return fmt.Errorf("the mode %s needs a critic, and this policy has none", mode)
	}
	return nil
}

func checkCount(what string, n int) {
	if n < 1 || n > maxCount {
		panic(fmt.Errorf("%d %s: there must be 1 to %d", n, what, maxCount))
	}
}
