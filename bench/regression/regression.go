package main

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
)

// regression is the simplest rival: one network from the observation to the action, fitted by least
// squares. It has the same frame, chunks and size as bc.
type regression struct{ methods.Common }

func (m *regression) Design(actionSize int) policies.Design {
	sample := policies.Rule{Mode: policies.ModeSample}
	sampler := mean{m.Net("actor", actionSize)}
	return policies.Design{Sampler: sampler, Squash: m.Squash, Exploit: sample, Explore: sample}
}

func (m *regression) Update(u *methods.Update) {
	predicted := u.Design.Sampler.Sample(u.Builder, u.Observation)
	u.Minimize("actor_loss", u.CloningError(Sub(predicted, u.Latent)), "actor")
}

// mean is a sampler that draws no noise.
type mean struct {
	Net nn.MLP `json:"net"`
}

func (mean) Kind() string { return "mean" }

func (m mean) Sample(b *nn.Builder, observation *Node) *Node { return m.Net.Apply(b, observation) }

func newRegression(bool) methods.Algorithm {
	m := &regression{methods.DefaultCommon()}
	m.Hidden, m.Batch, m.Squash, m.Steps, m.DemoShare = []int{128, 128}, 256, policies.SquashClip, 0, 1
	return m
}

func init() {
	policies.RegisterSampler(mean{})
	methods.Register(methods.Method{
		Name:    "regression",
		Summary: "fits actions by least squares",
		Family:  methods.FamilyImitation,
		New:     newRegression,
	})
}
