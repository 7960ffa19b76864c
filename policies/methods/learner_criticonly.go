package methods

import (
	"fmt"
	"slices"
	"strings"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// Observations that only critics see are taken out of each batch as it comes in, so the rest of the Learner knows
// only the Spec that is deployed. They return as the first columns of Update.Observation and Update.Next, which
// every network from Common.Net skips. So a method needs no code for them, and its policy is one like any other.
// See Pinto et al., "Asymmetric Actor Critic for Image-Based Robot Learning", arXiv 1710.06542.

const criticOnlyInput, nextCriticOnlyInput = "critic_only", "next_critic_only"

// criticOnly holds a Learner's share of those observations.
type criticOnly struct {
	offered msgs.Fields // by the Spec, and so in every batch
	read    msgs.Fields // by the critics: all of those, or none

	batch     msgs.Batch // the newest, without them
	now, next []float32  // their values in it
}

// buildDesign describes the method's networks, whose critics read the observations that are offered to them unless they
// are part of the deployed policy.
func (l *Learner) buildDesign() {
	size := l.plan.Batch.Chunk * l.setup.Spec.Action.Size()
	l.deployed = l.algorithm.Design(size)
	if tdOf(l.algorithm) != nil && !l.deployed.Exploit.Mode.NeedsCritic() {
		l.criticOnly.read = l.criticOnly.offered
	}
	l.algorithm.common().skip = l.criticOnly.read.Size()
	l.design = l.algorithm.Design(size)
	if l.criticOnly.read != nil {
		l.deployed = trusted(l.deployed, 0) // it explores with plain samples
	}
}

// withCriticOnly is what the critics see, given the policy's features and the name of an input.
func (l *Learner) withCriticOnly(b *nn.Builder, input string, features *Node) *Node {
	if l.criticOnly.read == nil {
		return features
	}
	return policies.CriticFeatures(b, b.Input(input, nn.Rows(features), l.criticOnly.read.Size()), features)
}

// split returns a batch without the observations for critics only, which it sets aside. Both last until the next call.
func (l *Learner) split(whole *msgs.Batch) (*msgs.Batch, error) {
	c := &l.criticOnly
	if c.offered == nil {
		return whole, nil
	}
	seen, history := l.setup.Spec.Observation.Size(), max(whole.History, 1)
	width := seen + c.offered.Size()
	if want := whole.Rows * history * width; len(whole.Observation) != want || len(whole.Next) != want {
		return nil, fmt.Errorf("the batch has %d observed values, but its Spec needs %d", len(whole.Observation), want)
	}
	separate := func(values, deployed, aside []float32) ([]float32, []float32) {
		for i := range whole.Rows * history {
			observation := values[i*width:][:width]
			if deployed = append(deployed, observation[:seen]...); i%history == 0 {
				aside = append(aside, observation[seen:]...)
			}
		}
		return deployed, aside
	}
	observation, next := c.batch.Observation[:0], c.batch.Next[:0]
	c.batch = *whole
	c.batch.Observation, c.now = separate(whole.Observation, observation, c.now[:0])
	c.batch.Next, c.next = separate(whole.Next, next, c.next[:0])
	return &c.batch, nil
}

// drawDeployed makes a function that fills batches of the whole Spec fill those of the deployed one.
func (l *Learner) drawDeployed(draw func(*msgs.Batch) error) func(*msgs.Batch) error {
	if l.criticOnly.offered == nil {
		return draw
	}
	return func(sample *msgs.Batch) error {
		size := len(sample.Observation) + sample.Rows*max(sample.History, 1)*l.criticOnly.offered.Size()
		sample.Observation, sample.Next = make([]float32, size), make([]float32, size)
		if err := draw(sample); err != nil {
			return err
		}
		deployed, err := l.split(sample)
		if err == nil {
			sample.Observation, sample.Next = slices.Clone(deployed.Observation), slices.Clone(deployed.Next)
		}
		return err
	}
}

// fitCriticOnly standardises new critics' own observations by those of the last batch. It warns if they go unread.
func (l *Learner) fitCriticOnly() (warnings []string) {
	c := &l.criticOnly
	if c.offered != nil && c.read == nil && tdOf(l.algorithm) != nil {
		return []string{fmt.Sprintf("%s acts with its critics, so they cannot see more than the policy does, "+
			"and the observations for critics only are left out", l.setup.Method)}
	}
	mean, std := make([]float32, c.read.Size()), make([]float32, c.read.Size())
	for i := range mean {
		mean[i], std[i] = l.moments(valuesAt(c.now, len(mean), i))
	}
	l.standardiseCriticOnly(mean, std)
	return nil
}

func (l *Learner) standardiseCriticOnly(mean, std []float32) {
	if l.criticOnly.read != nil && l.algorithm.common().Normalize && !l.inheritsCritics {
		l.setScale(policies.CriticOnlyMean, nn.Tensor{Shape: []int{1, len(mean)}, Data: mean})
		l.setScale(policies.CriticOnlyStd, nn.Tensor{Shape: []int{1, len(mean)}, Data: l.spreads(mean, std)})
	}
}

// sharesCriticOnly reports whether a parent's critics read what this run's do. If not, they are of no use to it.
func (l *Learner) sharesCriticOnly(parent *policies.Policy) bool {
	return slices.Equal(parent.CriticOnly.Labels(), l.criticOnly.read.Labels())
}

// ofCritics reports whether a variable belongs to the critics, or to the observations that only they see.
func ofCritics(name string, _ nn.Tensor) bool {
	return strings.HasPrefix(name, "critic/") || name == policies.CriticOnlyMean || name == policies.CriticOnlyStd
}
